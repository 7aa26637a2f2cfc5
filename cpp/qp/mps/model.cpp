#include "qp/mps/model.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <tuple>

namespace admm::mps {
namespace {

constexpr double kNoLimit = std::numeric_limits<double>::infinity();
constexpr std::size_t kMostNames = std::numeric_limits<std::int32_t>::max();

constexpr auto kByPlace = [](const auto& a, const auto& b) {
  return std::tie(a.column, a.row, a.line) < std::tie(b.column, b.row, b.line);
};

// Sorts by column and row, and calls repeated(first, second) if two have the same place.
template <class Entries, class Repeated>
void sort_entries(Entries& entries, const Repeated& repeated) {
  const auto by_column = [](const auto& a, const auto& b) { return a.column < b.column; };
  if (!std::is_sorted(entries.begin(), entries.end(), by_column)) {
    std::sort(entries.begin(), entries.end(), by_column);
  }
  for (auto first = entries.begin(), end = first; first != entries.end(); first = end) {
    while (end != entries.end() && end->column == first->column) ++end;
    std::sort(first, end, kByPlace);
    const auto twin =
        std::adjacent_find(first, end, [](const auto& a, const auto& b) { return a.row == b.row; });
    if (twin != end) repeated(twin[0], twin[1]);
  }
}

// From sorted entries. row_of(entry) is negative for one that is left out.
template <class Entries, class RowOf>
SparseMatrix compress(const Entries& entries, Index rows, Index cols, const RowOf& row_of) {
  SparseMatrix matrix(rows, cols);
  matrix.reserve(length(entries));
  auto next = entries.begin();
  for (Index j = 0; j < cols; ++j) {
    matrix.startVec(j);
    for (; next != entries.end() && next->column == j; ++next) {
      const Index i = row_of(*next);
      if (i >= 0 && next->value != 0) matrix.insertBack(i, j) = next->value;
    }
  }
  matrix.finalize();
  return matrix;
}

}  // namespace

Model::Place Model::find(const Places& places, Word name, const char* kind,
                         const char* section) const {
  const auto found = places.find(name);
  if (found == places.end()) {
    cards_.fail(std::string("names the ") + kind + " " + quoted(name) + ", which " + section +
                " has not defined");
  }
  return found->second;
}

void Model::set_sense(bool maximise) {
  if (maximise_.value_or(maximise) != maximise) cards_.fail("contradicts the objective's sense");
  maximise_ = maximise;
}

void Model::name_objective(Word name) {
  if (!objective_name_.empty() && objective_name_ != name) {
    cards_.fail("names the objective " + quoted(name) + ", but it is " + quoted(objective_name_));
  }
  objective_name_ = name;
  objective_line_ = cards_.line();
}

// The named row, or else the first free one, or else none.
Model::Place Model::objective() {
  if (objective_name_.empty()) {
    const auto first =
        std::find_if(rows_.begin(), rows_.end(), [](const Row& row) { return row.kind == 'N'; });
    if (first == rows_.end()) return -1;
    objective_name_ = first->name;
  }
  const auto found = row_places_.find(objective_name_);
  if (found == row_places_.end() || rows_[found->second].kind != 'N') {
    throw Fault(objective_line_, "names the objective " + quoted(objective_name_) +
                                     ", which is not a row of kind N");
  }
  return found->second;
}

void Model::require_objective(Word name) {
  if (find(row_places_, name, "row", "ROWS") != objective()) {
    cards_.fail("gives the row " + quoted(name) + " quadratic terms; a QP's rows are linear");
  }
}

void Model::add_row(Word kind, Word name) {
  const Word kinds = "NLGE";
  const auto own =
      std::find_if(kinds.begin(), kinds.end(), [&](char c) { return is(kind, Word(&c, 1)); });
  if (own == kinds.end()) cards_.fail("has the row kind " + quoted(kind) + "; use N, L, G or E");
  if (rows_.size() == kMostNames) cards_.fail("has one row too many");
  if (!row_places_.emplace(name, rows_.size()).second) {
    cards_.fail("defines the row " + quoted(name) + " a second time");
  }
  rows_.push_back({name, *own, {}, {}});
}

void Model::open_column(Word name) {
  if (name.empty() && column_ < 0) cards_.fail("has no column name");
  if (column_ >= 0 && (name.empty() || name == columns_[column_].name)) return;
  if (columns_.size() == kMostNames) cards_.fail("has one column too many");
  const auto [found, fresh] = column_places_.emplace(name, columns_.size());
  if (fresh) columns_.push_back({name, {}, {}});
  column_ = found->second;
}

void Model::add_entry(Word row, double value) {
  if (std::isinf(value)) cards_.fail("has an infinite coefficient");
  entries_.push_back({column_, find(row_places_, row, "row", "ROWS"), value, cards_.line()});
}

void Model::set_side(Word row, double value, bool range) {
  Row& own = rows_[find(row_places_, row, "row", "ROWS")];
  std::optional<double>& slot = range ? own.range : own.side;
  if (slot) {
    cards_.fail("gives the row " + quoted(row) + " a second " + (range ? "range" : "right side"));
  }
  if (own.kind == 'N' && range) cards_.fail("gives a range to the free row " + quoted(row));
  slot = value;
  const double side = own.side.value_or(0.0);
  if (std::isinf(side) && (own.range || own.kind != (side > 0 ? 'L' : 'G'))) {
    cards_.fail("leaves the row " + quoted(row) + " an infinite right side that means nothing");
  }
}

void Model::set_bound(Word kind, Word column, std::optional<double> value) {
  Column& own = columns_[find(column_places_, column, "column", "COLUMNS")];
  const auto set = [&](std::optional<double>& slot, double bound) {
    if (slot && *slot != bound && std::isfinite(*slot)) {
      cards_.fail("gives the column " + quoted(column) + " a second bound on the same side");
    }
    slot = bound;
  };
  own.line = cards_.line();
  const bool fixed = is(kind, "FX");
  const bool free = is(kind, "FR");
  if (fixed || is(kind, "LO") || is(kind, "UP")) {
    if (!value) cards_.fail("has no value for its bound");
    if (!is(kind, "UP")) set(own.lower, *value);
    if (!is(kind, "LO")) set(own.upper, *value);
  } else if (free || is(kind, "MI") || is(kind, "PL")) {
    if (!is(kind, "PL")) set(own.lower, -kNoLimit);
    if (!is(kind, "MI")) set(own.upper, kNoLimit);
  } else if (is(kind, "BV") || is(kind, "LI") || is(kind, "UI") || is(kind, "SC") ||
             is(kind, "SI")) {
    cards_.fail("says that " + quoted(column) +
                " is an integer or semi-continuous variable; a QP has none");
  } else {
    cards_.fail("has the bound kind " + quoted(kind) + "; use LO, UP, FX, FR, MI or PL");
  }
}

void Model::add_curvature(Word first, Word second, double value, bool whole) {
  if (std::isinf(value)) cards_.fail("has an infinite coefficient");
  const Place i = find(column_places_, first, "column", "COLUMNS");
  const Place j = find(column_places_, second, "column", "COLUMNS");
  curvatures_.push_back({i, j, value, cards_.line()});
  if (!whole && i != j) curvatures_.push_back({j, i, value, cards_.line()});
}

void Model::warn(const std::string& text) {
  warnings_.emplace_back(Fault(cards_.line(), text).what());
}

void Model::limit_rows(const Indices& places, Program& out) const {
  for (Index k = 0; k < length(rows_); ++k) {
    if (places[k] < 0) continue;
    const Row& row = rows_[k];
    const double side = row.side.value_or(0.0);
    const double range = row.range.value_or(row.kind == 'E' ? 0.0 : kNoLimit);
    const bool downwards = row.kind == 'L' || (row.kind == 'E' && range < 0);
    const double far = std::isinf(range) ? 0.0 : side;
    out.lower[places[k]] = downwards ? far - std::abs(range) : side;
    out.upper[places[k]] = downwards ? side : far + std::abs(range);
  }
}

void Model::limit_columns(Program& out) {
  bool warned = false;
  Index i = length(out.row_names);
  for (const Column& column : columns_) {
    const double upper = column.upper.value_or(kNoLimit);
    const double lower = column.lower.value_or(upper < 0 ? -kNoLimit : 0.0);
    if (!(lower <= upper && lower < kNoLimit && upper > -kNoLimit)) {
      throw Fault(column.line, "leaves no number between the bounds of " + quoted(column.name));
    }
    if (upper < 0 && !column.lower && !std::exchange(warned, true)) {
      warnings_.emplace_back(Fault(column.line, "gives " + quoted(column.name) +
                                                    " a negative upper bound and no lower one, "
                                                    "so its lower bound is minus infinity, not 0")
                                 .what());
    }
    out.column_names.push_back(column.name);
    out.lower[i] = lower;
    out.upper[i++] = upper;
  }
}

void Model::fill_matrix(const Indices& places, Program& out) {
  sort_entries(entries_, [&](const Entry& first, const Entry& second) {
    throw Fault(second.line, "repeats line " + std::to_string(first.line) + "'s entry for column " +
                                 quoted(columns_[first.column].name) + " and row " +
                                 quoted(rows_[first.row].name));
  });
  out.a = compress(entries_, length(out.row_names), length(columns_),
                   [&](const Entry& entry) { return places[entry.row]; });
  const Place costs = objective();
  out.q.setZero(length(columns_));
  for (const Entry& entry : entries_) {
    if (entry.row == costs) out.q[entry.column] = entry.value;
  }
  out.constant = costs < 0 ? 0.0 : 0.0 - rows_[costs].side.value_or(0.0);
}

void Model::fill_hessian(Program& out) {
  const auto pair = [&](const Entry& entry) {
    return quoted(columns_[entry.column].name) + " and " + quoted(columns_[entry.row].name);
  };
  sort_entries(curvatures_, [&](const Entry& first, const Entry& second) {
    throw Fault(second.line, "repeats line " + std::to_string(first.line) + "'s term in " +
                                 pair(first) + "; QUADOBJ lists one triangle, and QMATRIX both");
  });
  out.p = compress(curvatures_, length(columns_), length(columns_),
                   [](const Entry& entry) { return entry.row; });
  for (const Entry& entry : curvatures_) {
    constexpr double kPrinted = 1e-9;
    if (std::abs(out.p.coeff(entry.column, entry.row) - entry.value) >
        kPrinted * std::abs(entry.value)) {
      throw Fault(entry.line, "has a term in " + pair(entry) +
                                  " without an equal mirror image; QMATRIX lists both triangles");
    }
  }
}

Program Model::finish() {
  if (columns_.empty()) throw Fault(0, "defines no column");
  Program out;
  Indices places;
  for (const Row& row : rows_) {
    places.push_back(row.kind == 'N' ? -1 : length(out.row_names));
    if (row.kind != 'N') out.row_names.push_back(row.name);
  }
  out.lower.resize(length(out.row_names) + length(columns_));
  out.upper.resize(out.lower.size());
  limit_rows(places, out);
  limit_columns(out);
  fill_matrix(places, out);
  fill_hessian(out);
  out.maximise = maximise_.value_or(false);
  out.warnings = std::move(warnings_);
  return out;
}

}  // namespace admm::mps
