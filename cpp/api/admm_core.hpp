// The C++ interface of admm_core: classes around admm_core.h, which states the problems and their
// fields. It uses standard types only, so a program needs no Eigen, and may use its own Eigen with
// any compiler flags. Bad input throws std::invalid_argument, and changes nothing.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "admm_core.h"
#include "admm_core_export.hpp"

namespace admm_core {

// Borrows contiguous numbers, such as those of a std::vector or of an Eigen vector.
class Values {
 public:
  Values() = default;  // none are given
  Values(const double* data, std::ptrdiff_t size) : data_(data), size_(size), given_(true) {}
  template <class Container, class = decltype(std::declval<const Container&>().data())>
  Values(const Container& all) : Values(all.data(), static_cast<std::ptrdiff_t>(all.size())) {}

  [[nodiscard]] const double* data() const { return data_; }
  [[nodiscard]] std::ptrdiff_t size() const { return size_; }
  [[nodiscard]] bool given() const { return given_; }

 private:
  const double* data_ = nullptr;
  std::ptrdiff_t size_ = 0;
  bool given_ = false;
};

// Borrows a matrix.
struct Matrix {
  static Matrix row_major(std::ptrdiff_t rows, std::ptrdiff_t cols, const double* values) {
    return of(ADMM_CORE_ROW_MAJOR, rows, cols, values);
  }
  static Matrix column_major(std::ptrdiff_t rows, std::ptrdiff_t cols, const double* values) {
    return of(ADMM_CORE_COLUMN_MAJOR, rows, cols, values);
  }
  static Matrix csc(std::ptrdiff_t rows, std::ptrdiff_t cols, const std::int32_t* starts,
                    const std::int32_t* row_indices, const double* values) {
    Matrix out = of(ADMM_CORE_CSC, rows, cols, values);
    out.entries.starts = starts;
    out.entries.row_indices = row_indices;
    return out;
  }

  std::ptrdiff_t rows = 0, cols = 0;
  admm_core_matrix entries = ADMM_CORE_MATRIX_INIT;

 private:
  static Matrix of(int layout, std::ptrdiff_t rows, std::ptrdiff_t cols, const double* values) {
    Matrix out{rows, cols};
    out.entries.layout = layout;
    out.entries.values = values;
    return out;
  }
};

struct Cones {
  std::ptrdiff_t zero = 0, nonneg = 0;
  std::vector<std::int32_t> soc, psd;
  std::ptrdiff_t exp = 0;
  std::vector<double> power;
};

// A problem's data, or a change of it. What is not set stays as it is.
struct Data {
  std::optional<Matrix> P, A;
  Values q, lower, upper, x_lower, x_upper, b;
  std::optional<Cones> cones;
  std::optional<double> lam;
};

struct Settings : admm_core_settings {
  Settings() : admm_core_settings ADMM_CORE_SETTINGS_INIT {}
};

struct Info : admm_core_info {
  Info() : admm_core_info ADMM_CORE_INFO_INIT {}
  [[nodiscard]] bool solved() const { return status == ADMM_CORE_SOLVED; }
};

// What QP, Conic and Lasso share. The vectors that it returns last until it is asked again.
class Problem {
 public:
  void update(const Data& changes) {
    with_data(changes, [&](const admm_core_data* data) { return admm_core_update(get(), data); });
  }

  Info solve(const Settings& settings = {}) {
    Info info;
    require(admm_core_solve(get(), &settings, &info));
    status_ = info.status;
    return info;
  }

  const std::vector<double>& x() { return read(ADMM_CORE_X, cols_, x_); }

 protected:
  Problem(int kind, const Data& data)
      : rows_(data.A ? data.A->rows : 0),
        cols_(data.A   ? data.A->cols
              : data.P ? data.P->cols
                       : std::max({data.q.size(), data.x_lower.size(), data.x_upper.size()})) {
    admm_core_solver* made = nullptr;
    with_data(data, [&](const admm_core_data* given) {
      return admm_core_create(kind, rows_, cols_, given, &made);
    });
    solver_.reset(made);
    for (auto* v : {&x_, &y_bounds_}) v->reserve(static_cast<std::size_t>(cols_));
    for (auto* v : {&z_, &y_}) v->reserve(static_cast<std::size_t>(rows_));
    certificate_.reserve(static_cast<std::size_t>(rows_ + cols_));
  }

  const std::vector<double>& z() { return read(ADMM_CORE_Z, rows_, z_); }
  const std::vector<double>& y() { return read(ADMM_CORE_Y, rows_, y_); }
  const std::vector<double>& y_bounds() { return read(ADMM_CORE_Y_BOUNDS, cols_, y_bounds_); }
  const std::vector<double>& read_certificate(bool with_bounds) {
    const bool direction = status_ == ADMM_CORE_DUAL_INFEASIBLE;
    return read(ADMM_CORE_CERTIFICATE, direction ? cols_ : rows_ + (with_bounds ? cols_ : 0),
                certificate_);
  }

 private:
  struct Destroy {
    void operator()(admm_core_solver* solver) const { admm_core_destroy(solver); }
  };

  [[nodiscard]] admm_core_solver* get() const { return solver_.get(); }

  static void require(int code) {
    if (code == ADMM_CORE_BAD_INPUT) throw std::invalid_argument(admm_core_message());
    if (code == ADMM_CORE_NO_MEMORY) throw std::bad_alloc();
    if (code != ADMM_CORE_OK) throw std::runtime_error(admm_core_message());
  }

  static const double* sized(const char* name, const Values& values, std::ptrdiff_t size) {
    if (!values.given() || values.size() == size) return values.data();
    throw std::invalid_argument(std::string(name) + " has " + std::to_string(values.size()) +
                                " entries; it must have " + std::to_string(size));
  }

  const admm_core_matrix* sized(const char* name, const std::optional<Matrix>& matrix,
                                std::ptrdiff_t rows) const {
    if (!matrix) return nullptr;
    if (matrix->rows == rows && matrix->cols == cols_) return &matrix->entries;
    throw std::invalid_argument(std::string(name) + " is " + std::to_string(matrix->rows) + " by " +
                                std::to_string(matrix->cols) + "; it must be " +
                                std::to_string(rows) + " by " + std::to_string(cols_));
  }

  template <class Call>
  void with_data(const Data& given, const Call& call) const {
    admm_core_data data = ADMM_CORE_DATA_INIT;
    data.P = sized("P", given.P, cols_);
    data.A = sized("A", given.A, rows_);
    data.q = sized("q", given.q, cols_);
    data.lower = sized("lower", given.lower, rows_);
    data.upper = sized("upper", given.upper, rows_);
    data.x_lower = sized("x_lower", given.x_lower, cols_);
    data.x_upper = sized("x_upper", given.x_upper, cols_);
    data.b = sized("b", given.b, rows_);
    data.lam = given.lam ? &*given.lam : nullptr;
    admm_core_cones cones = ADMM_CORE_CONES_INIT;
    if (const auto& own = given.cones) {
      cones.zero = own->zero;
      cones.nonneg = own->nonneg;
      cones.soc_count = static_cast<std::ptrdiff_t>(own->soc.size());
      cones.soc = own->soc.data();
      cones.psd_count = static_cast<std::ptrdiff_t>(own->psd.size());
      cones.psd = own->psd.data();
      cones.exp = own->exp;
      cones.power_count = static_cast<std::ptrdiff_t>(own->power.size());
      cones.power = own->power.data();
      data.cones = &cones;
    }
    require(call(&data));
  }

  const std::vector<double>& read(int vector, std::ptrdiff_t size, std::vector<double>& out) {
    out.resize(static_cast<std::size_t>(size));
    require(admm_core_read(get(), vector, out.data(), size));
    return out;
  }

  std::ptrdiff_t rows_, cols_;
  std::int64_t status_ = 0;
  std::unique_ptr<admm_core_solver, Destroy> solver_;
  std::vector<double> x_, z_, y_, y_bounds_, certificate_;
};

// From P, q, A, lower, upper, x_lower and x_upper.
class QP : public Problem {
 public:
  explicit QP(const Data& data) : Problem(ADMM_CORE_QP, data) {}

  using Problem::y;
  using Problem::y_bounds;
  using Problem::z;
  const std::vector<double>& certificate() { return read_certificate(true); }
};

// From P, q, A, b and cones.
class Conic : public Problem {
 public:
  explicit Conic(const Data& data) : Problem(ADMM_CORE_CONIC, data) {}

  using Problem::y;
  const std::vector<double>& s() { return z(); }
  const std::vector<double>& certificate() { return read_certificate(false); }
};

// From A, b and lam.
class Lasso : public Problem {
 public:
  explicit Lasso(const Data& data) : Problem(ADMM_CORE_LASSO, data) {}
};

struct LassoResult {
  bool solved = false;  // the termination test has passed, and so gap <= rtol
  std::vector<double> x;
  double objective = 0;
  double gap = 0;  // the duality gap, relative to the objective
};

// Minimises ½‖Ax − b‖² + lam ‖x‖₁. `a` holds A column by column, and `b` has one entry for each
// row.
ADMM_CORE_EXPORT LassoResult lasso(const double* a, std::ptrdiff_t rows, std::ptrdiff_t cols,
                                   const double* b, double lam, double rtol = 1e-6);

}  // namespace admm_core
