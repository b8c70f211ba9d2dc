"""Select features on real data: the diabetes measurements with their squares and interactions."""

import hsreg

data = hsreg.datasets.load_diabetes_quadratic(as_frame=True)
print(hsreg.HorseshoeRegression().fit(data.X, data.y).summary())
print()
print(hsreg.Submodel(hsreg.HorseshoeRegression(), cv=5).fit(data.X, data.y).summary())
