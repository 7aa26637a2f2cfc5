#include "api/level/arguments.hpp"

#include <cmath>

namespace admm::api {

void require_finite(const char* name, const double* values, Index size) {
  if (!values || std::isfinite(Vector::Map(values, size).sum())) return;
  for (Index i = 0; i < size; ++i) {
    if (!std::isfinite(values[i])) refuse(name, "[", i, "] is ", values[i], "; it must be finite");
  }
}

void require_given(const char* name, const void* field) {
  if (!field) refuse(name, " is null; it must be given");
}

void require_absent(const char* name, const void* field, const char* kind) {
  if (field) refuse(name, " is given, but ", kind, " has none");
}

CheckedMatrix::CheckedMatrix(const char* name, const admm_core_matrix& given, Index rows,
                             Index cols)
    : name_(name), view_(rows, cols) {
  const admm_core_matrix matrix = current(name, given, admm_core_matrix ADMM_CORE_MATRIX_INIT);
  lent_ = matrix.borrow != 0;
  const bool by_rows = matrix.layout == ADMM_CORE_ROW_MAJOR;
  if (!by_rows && matrix.layout != ADMM_CORE_COLUMN_MAJOR && matrix.layout != ADMM_CORE_CSC) {
    refuse(name, ".layout is ", matrix.layout,
           "; it must be ADMM_CORE_ROW_MAJOR, ADMM_CORE_COLUMN_MAJOR or ADMM_CORE_CSC");
  }
  if (rows == 0) return;
  if (matrix.layout == ADMM_CORE_CSC) {
    read_compressed(matrix);
    return;
  }
  if (!matrix.values) refuse(name, ".values is null");
  view_ = DenseView{matrix.values, rows, cols, by_rows ? cols : 1, by_rows ? 1 : rows};
}

void CheckedMatrix::read_compressed(const admm_core_matrix& given) {
  const std::int32_t* starts = given.starts;
  if (!starts) refuse(name_, ".starts is null");
  if (starts[0] != 0) refuse(name_, ".starts[0] is ", starts[0], "; it must be 0");
  for (Index j = 0; j < view_.cols; ++j) {
    if (starts[j + 1] >= starts[j]) continue;
    refuse(name_, ".starts[", j + 1, "] is ", starts[j + 1],
           "; it must be at least the one before");
  }
  const Index count = starts[view_.cols];
  if (count > 0 && !given.values) refuse(name_, ".values is null");
  if (count > 0 && !given.row_indices) refuse(name_, ".row_indices is null");
  Entries entries;
  entries.reserve(count);
  for (std::int32_t j = 0; j < view_.cols; ++j) {
    for (Index k = starts[j]; k < starts[j + 1]; ++k) {
      const std::int32_t i = given.row_indices[k];
      if (i < 0 || i >= view_.rows) {
        refuse(name_, ".row_indices[", k, "] is ", i, "; it must be from 0 to ", view_.rows - 1);
      }
      entries.emplace_back(i, j, given.values[k]);
    }
  }
  compress(entries);
}

void CheckedMatrix::compress(const Entries& entries) {
  sparse_.resize(view_.rows, view_.cols);
  sparse_.setFromTriplets(entries.begin(), entries.end());
  starts_.assign(sparse_.outerIndexPtr(), sparse_.outerIndexPtr() + view_.cols + 1);
  view_ = SparseView{view_.rows, view_.cols, starts_.data(), sparse_.innerIndexPtr(),
                     sparse_.valuePtr()};
}

void CheckedMatrix::require_finite() const {
  if (view_.finite()) return;
  view_.for_entries([&](Index i, Index j, double value) {
    if (!std::isfinite(value))
      refuse(name_, "[", i, ", ", j, "] is ", value, "; it must be finite");
  });
}

void CheckedMatrix::make_symmetric() {
  constexpr double kAsymmetry = 1e-6;  // of the largest entry: a product formed in float32 passes
  const DenseView& dense = view_.dense;
  const auto at = [&](Index i, Index j) {
    return dense.data ? dense.data[i * dense.row_stride + j * dense.col_stride]
                      : sparse_.coeff(i, j);
  };
  double top = 0, asymmetry = 0;
  bool below = false, above = false;
  std::pair<Index, Index> worst;
  view_.for_entries([&](Index i, Index j, double value) {
    top = std::max(top, std::abs(value));
    below = below || i > j;
    above = above || i < j;
    if (const double apart = std::abs(value - at(j, i)); apart > asymmetry) {
      asymmetry = apart;
      worst = {i, j};
    }
  });
  if (asymmetry == 0) return;
  const bool triangle = !below || !above;
  if (const auto [i, j] = worst; !triangle && asymmetry > kAsymmetry * top) {
    refuse(name_, " is asymmetric: entry [", i, ", ", j, "] is ", at(i, j), " and [", j, ", ", i,
           "] is ", at(j, i), "; give it whole, or one triangle");
  }
  const Index n = view_.cols;
  Entries entries;
  if (dense.data) dense_.setZero(n * n);
  const auto add = [&](Index i, Index j, double value) {
    if (dense.data) {
      dense_[i * n + j] += value;
    } else {
      entries.emplace_back(i, j, value);
    }
  };
  view_.for_entries([&](Index i, Index j, double value) {
    const double share = triangle || i == j ? value : value / 2;
    add(i, j, share);
    if (i != j) add(j, i, share);
  });
  if (dense.data) {
    view_ = DenseView{dense_.data(), n, n, n, 1};
  } else {
    compress(entries);
  }
}

void CheckedMatrix::own_entries() {
  if (lent_ || !view_.dense.data) return;
  dense_ = Vector::Map(view_.dense.data, view_.rows * view_.cols);
  view_.dense.data = dense_.data();
}

namespace {

template <class Item>
std::vector<Item> listed(const char* name, Index count, const Item* items, Index rows) {
  if (count < 0 || count > rows) {
    refuse("cones.", name, "_count is ", count, "; it must be from 0 to the ", rows, " rows");
  }
  if (count > 0 && !items) refuse("cones.", name, " is null");
  return {items, items + count};
}

Indices cone_sizes(const char* name, Index count, const std::int32_t* items, Index rows) {
  const std::vector<std::int32_t> sizes = listed(name, count, items, rows);
  for (Index k = 0; k < count; ++k) {
    if (sizes[k] < 1) refuse("cones.", name, "[", k, "] is ", sizes[k], "; it must be at least 1");
  }
  return {sizes.begin(), sizes.end()};
}

}  // namespace

ConeSizes checked_cones(const admm_core_cones& given, Index rows) {
  const admm_core_cones own = current("cones", given, admm_core_cones ADMM_CORE_CONES_INIT);
  for (const auto& [name, count] :
       {std::pair("zero", own.zero), std::pair("nonneg", own.nonneg), std::pair("exp", own.exp)}) {
    if (count < 0) refuse("cones.", name, " is ", count, "; it must be at least 0");
  }
  ConeSizes cones{own.zero,
                  own.nonneg,
                  cone_sizes("soc", own.soc_count, own.soc, rows),
                  cone_sizes("psd", own.psd_count, own.psd, rows),
                  own.exp,
                  listed("power", own.power_count, own.power, rows)};
  for (Index k = 0; k < own.power_count; ++k) {
    if (cones.power[k] > 0 && cones.power[k] < 1) continue;
    refuse("cones.power[", k, "] is ", cones.power[k], "; it must be above 0 and below 1");
  }
  const auto real = [](Index count) {
    return static_cast<double>(count);
  };  // which cannot overflow
  double covered = real(own.zero) + real(own.nonneg) + 3 * (real(own.exp) + real(own.power_count));
  for (const Index size : cones.second_order) covered += real(size);
  for (const Index order : cones.semidefinite) covered += real(order) * real(order + 1) / 2;
  if (covered != real(rows)) {
    refuse("the cones have ", covered, " rows; they must cover the ", rows, " rows of A");
  }
  return cones;
}

}  // namespace admm::api
