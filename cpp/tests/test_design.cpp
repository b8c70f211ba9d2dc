#include "example.hpp"
#include "hsreg/design/ridge.hpp"
#include "hsreg/design/working_set.hpp"

namespace hsreg::testing {

// The one test of every storage: it must act as the dense matrix `x`.
void check_storage(const Storage& storage, const Matrix& x) {
  const Index n = x.rows(), p = x.cols();
  const Vector w = Random(7).uniforms(n), shift = storage.shifts(w);
  const Matrix d = x.rowwise() - shift.transpose(), v = normal_matrix(n, 7, 8);
  Matrix cross(p, 7), gathered(n, p);
  storage.cross(0, p, shift, v, cross);
  CHECK(relative_error(cross, naive_product(d.transpose(), v)) < 1e-12);
  storage.gather(first_indices(p).data(), shift, gathered);
  CHECK(relative_error(gathered, d) < 1e-12);
  Moments moments(p, 3);
  Vector equal = Vector::Constant(n, 0.3);
  equal[1] = 0;
  for (const Vector& u : {w, equal}) {
    storage.moments(0, p, shift, u, moments);
    CHECK(relative_error(moments.col(0), naive_product(d.transpose(), u)) < 1e-12);
    CHECK(relative_error(moments.col(1), naive_product(d.cwiseAbs2().transpose(), u)) < 1e-12);
    CHECK(relative_error(moments.col(2), naive_product(d.cwiseAbs().transpose(), u)) < 1e-12);
  }
  CHECK(storage.dot(2, shift[2], v.data()) == doctest::Approx(d.col(2).dot(v.col(0))));
  Vector sum = v.col(0);
  storage.add_to(2, shift[2], 3, w.data(), sum.data());
  CHECK(relative_error(sum, v.col(0) + 3 * w.cwiseProduct(d.col(2))) < 1e-12);
}

TEST_CASE("Every storage acts as the matrix that it holds") {
  const Index n = 23, p = 11;
  const Matrix x = normal_matrix(n, p, 1).array().round().abs().min(2.0), by_rows = x.transpose();
  const Eigen::MatrixXf single = x.cast<float>();
  check_storage(*dense_storage(x.data(), n, p, n, true), x);
  check_storage(*dense_storage(by_rows.data(), n, p, p, false), x);
  check_storage(*dense_storage(single.data(), n, p, n, true), x);
  std::vector<double> values;
  std::vector<int32_t> rows, starts{0};
  for (Index j = 0; j < p; ++j) {
    for (int32_t i = 0; i < n; ++i) {
      if (x(i, j) != 0) values.push_back(x(i, j)), rows.push_back(i);
    }
    starts.push_back(static_cast<int32_t>(rows.size()));
  }
  check_storage(*sparse_storage(values.data(), rows.data(), starts.data(), n, p), x);
  const Eigen::Matrix<int8_t, -1, -1> small = (x.array() - 128).cast<int8_t>();
  const Eigen::Matrix<uint8_t, -1, -1> large = (x.array() + 253).cast<uint8_t>();
  check_storage(*dense_storage(small.data(), n, p, n, true), x.array() - 128);
  check_storage(*dense_storage(small.data(), p, n, n, false), by_rows.array() - 128);
  check_storage(*dense_storage(large.data(), n, p, n, true), x.array() + 253);
  check_storage(*dense_storage(large.data(), p, n, n, false), by_rows.array() + 253);
}

TEST_CASE("A .bed file acts as its counts, with each variant's mean for its missing calls") {
  const Index n = 75, p = 9, width = 19;
  std::vector<uint8_t> bytes(p * width);
  Random random(3);
  for (uint8_t& byte : bytes) byte = static_cast<uint8_t>(random.index(256));
  Matrix x(n, p + 1);
  x.col(p) = normal_matrix(n, 1, 2);
  for (Index j = 0; j < p; ++j) {
    const double counts[] = {2, -1, 1, 0};
    for (Index i = 0; i < n; ++i) x(i, j) = counts[bytes[j * width + i / 4] >> 2 * (i % 4) & 3];
    const double mean = x.col(j).cwiseMax(0).sum() / real((x.col(j).array() >= 0).count());
    for (double& value : x.col(j)) value = value < 0 ? mean : value;
  }
  const Indices columns{8, 0, 3, p, 1, 3, 7};
  for (const Indices& samples :
       {first_indices(n), Indices{74, 3, 3, 9, 40, 41, 0, 12, 13, 66}, Indices{5, 70, 2}}) {
    Matrix chosen(length(samples), length(columns));
    for (Index c = 0; c < chosen.cols(); ++c)
      chosen.col(c) = take(Vector(x.col(columns[c])), samples);
    check_storage(*bed_storage({bytes.data(), n, p, samples, columns, &chosen(0, 3)}), chosen);
  }
}

TEST_CASE("Stacked bytes act as a block for each predictor, however long the columns") {
  const Index n = 8203, p = 5;
  const Matrix x = normal_matrix(n, p, 1).array().round(), v = normal_matrix(2 * n, 2, 2);
  const Eigen::Matrix<int8_t, -1, -1> small = x.cast<int8_t>();
  Matrix blocks = Matrix::Zero(2 * n, 2 * p), cross(2 * p, 2);
  for (Index j = 0; j < 2 * p; ++j) blocks.col(j).segment(j % 2 * n, n) = x.col(j / 2).array() - 1;
  const auto stacked = stacked_storage(dense_storage(small.data(), n, p, n, true), 2);
  stacked->cross(0, 3, Vector::Ones(2 * p), v, cross);
  stacked->cross(3, 2 * p, Vector::Ones(2 * p), v, cross);
  CHECK(relative_error(cross, naive_product(blocks.transpose(), v)) < 1e-9);
}

TEST_CASE("A working set holds the cross-products of the projected design") {
  const Example e(25, 12);
  WorkingSet set(e.quadratic.design, e.quadratic.y, first_indices(8));
  set.gram(3);
  set.add({8, 9, 10, 11});
  set.prepare_gram({0, 1, 2, 4, 5});
  const Matrix gram = naive_gram(e.z);
  for (Index j = 0; j < 12; ++j) CHECK(relative_error(set.gram(j), gram.col(j)) < 1e-12);
  CHECK(relative_error(set.squared_norms(), gram.diagonal()) < 1e-12);
  CHECK(relative_error(set.zy(), naive_product(e.z.transpose(),
                                               e.weights.cwiseSqrt().cwiseProduct(e.y))) < 1e-12);
}

TEST_CASE("The kernel of many rows is summed in panels") {
  const Example e(1030, 3);
  const Matrix kernel = weighted_kernel(e.quadratic.design, first_indices(3), Vector::Ones(3));
  for (const Index j : {0, 191, 192, 1029}) {
    const Matrix expected = naive_product(e.z.bottomRows(1030 - j), e.z.row(j).transpose());
    CHECK(relative_error(kernel.col(j).tail(1030 - j), expected) < 1e-12);
  }
}

TEST_CASE("The ridge system is the same tall and wide") {
  for (const Index p : {6, 30}) {
    const Example e(15, p);
    const Vector sd = Random(5).uniforms(p);
    RidgeSystem system(e.quadratic.design, first_indices(p));
    system.factor(sd);
    const Matrix prior = sd.cwiseAbs2().cwiseInverse().asDiagonal();
    const Inverse inverse = naive_inverse(naive_gram(e.z) + prior);
    const Matrix expected =
        naive_product(inverse.matrix, naive_product(e.z.transpose(), e.quadratic.y));
    CHECK(relative_error(system.solve(e.quadratic.y), expected) < 1e-10);
    CHECK(system.log_det() == doctest::Approx(inverse.log_det + 2 * sd.array().log().sum()));
  }
}

}  // namespace hsreg::testing
