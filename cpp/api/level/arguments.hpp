// A C caller's arguments, checked. Each fault throws invalid_argument with its name and its value.
#pragma once

#include <algorithm>
#include <cstring>
#include <sstream>

#include "admm_core.h"
#include "conic/layout.hpp"
#include "qp/matrix.hpp"

namespace admm::api {

template <class... Words>
[[noreturn]] void refuse(const Words&... words) {
  std::ostringstream message;
  (message << ... << words);
  throw std::invalid_argument(message.str());
}

// The size of a struct in the first release that had it; a caller's may be no smaller. When one
// gains a field, specialise this to that field's offset, and give the field a default of zero.
template <class Struct>
constexpr std::size_t kFirstSize = sizeof(Struct);

template <class Struct>
void require_size(const char* name, const Struct& given) {
  constexpr std::size_t kImplausible = 4096;
  if (given.size < kFirstSize<Struct> || given.size > kImplausible) {
    refuse(name, " has the size ", given.size, "; start it from its _INIT macro");
  }
}

// A struct of any release as one of this. Fields that it lacks keep their `defaults`, and those
// that this release lacks must be zero.
template <class Struct>
Struct current(const char* name, const Struct& given, Struct defaults) {
  require_size(name, given);
  const auto* bytes = reinterpret_cast<const unsigned char*>(&given);
  const std::size_t known = std::min(given.size, sizeof(Struct));
  if (std::any_of(bytes + known, bytes + given.size, [](unsigned char b) { return b != 0; })) {
    refuse(name, " sets a field that only a later release of admm_core knows");
  }
  std::memcpy(&defaults, bytes, known);
  return defaults;
}

void require_finite(const char* name, const double* values, Index size);  // null passes
void require_given(const char* name, const void* field);
void require_absent(const char* name, const void* field, const char* kind);

// The core's view of a matrix. A CSC one is copied into canonical form.
class CheckedMatrix {
 public:
  CheckedMatrix(const char* name, const admm_core_matrix& given, Index rows, Index cols);
  CheckedMatrix(const CheckedMatrix&) = delete;  // the view is of its own storage
  CheckedMatrix& operator=(const CheckedMatrix&) = delete;

  void require_finite() const;
  void make_symmetric();  // from one triangle, or from a matrix that is so within rounding
  void own_entries();     // unless the caller lends them

  [[nodiscard]] const MatrixView& view() const { return view_; }

 private:
  using Entries = std::vector<Eigen::Triplet<double, std::int32_t>>;

  void read_compressed(const admm_core_matrix& given);
  void compress(const Entries& entries);

  const char* name_;
  bool lent_;
  MatrixView view_;
  Vector dense_;
  CompactMatrix sparse_;
  std::vector<std::int64_t> starts_;
};

ConeSizes checked_cones(const admm_core_cones& given, Index rows);

}  // namespace admm::api
