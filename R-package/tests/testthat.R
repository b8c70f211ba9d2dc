library(testthat)
library(hsreg)

test_check("hsreg")
