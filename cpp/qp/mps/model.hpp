// What an MPS file declares, gathered in any order and checked for conflicts.
#pragma once

#include <cstdint>
#include <unordered_map>

#include "linalg/operator.hpp"
#include "qp/mps/cards.hpp"

namespace admm::mps {

// The names point into the file's text. Limits are those of the rows and then of the variables.
struct Program {
  std::vector<Word> row_names, column_names;
  SparseMatrix p, a;  // P is whole
  Vector q, lower, upper;
  double constant = 0;
  bool maximise = false;
  std::vector<std::string> warnings;
};

// A fault is blamed on the current line of `cards`.
class Model {
 public:
  explicit Model(const Cards& cards) : cards_(cards) {}

  [[nodiscard]] bool has_row(Word name) const { return row_places_.count(name) > 0; }
  [[nodiscard]] bool has_column(Word name) const { return column_places_.count(name) > 0; }

  void set_sense(bool maximise);
  void name_objective(Word name);
  void require_objective(Word name);  // that it is this row

  void add_row(Word kind, Word name);
  void open_column(Word name);
  void add_entry(Word row, double value);
  void set_side(Word row, double value, bool range);
  void set_bound(Word kind, Word column, std::optional<double> value);

  // Unless `whole`, the entry stands for its mirror image too.
  void add_curvature(Word first, Word second, double value, bool whole);

  void warn(const std::string& text);
  Program finish();

 private:
  using Place = std::int32_t;
  using Places = std::unordered_map<Word, Place>;
  struct Row {
    Word name;
    char kind;
    std::optional<double> side, range;
  };
  struct Column {
    Word name;
    std::optional<double> lower, upper;
    Index line = 0;  // of its last bound
  };
  struct Entry {
    Place column, row;
    double value;
    Index line;
  };

  Place find(const Places& places, Word name, const char* kind, const char* section) const;
  Place objective();
  void limit_rows(const Indices& places, Program& out) const;
  void limit_columns(Program& out);
  void fill_matrix(const Indices& places, Program& out);
  void fill_hessian(Program& out);

  const Cards& cards_;
  Places row_places_, column_places_;
  std::vector<Row> rows_;
  std::vector<Column> columns_;
  std::vector<Entry> entries_, curvatures_;
  Place column_ = -1;  // the open one
  std::optional<bool> maximise_;
  Word objective_name_;
  Index objective_line_ = 0;
  std::vector<std::string> warnings_;
};

}  // namespace admm::mps
