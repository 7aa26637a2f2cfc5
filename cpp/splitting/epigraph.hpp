// Piecewise linear and quadratic functions, written in epigraph form as parts of one program,
// with any that are programs themselves. From its answer come the multipliers of their terms.
#pragma once

#include <array>
#include <memory>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "prox/quadratic.hpp"
#include "splitting/program.hpp"
#include "splitting/step.hpp"

namespace admm {

SparseMatrix nonzeros_of(Operator& matrix, Context& context);

// h(s) = min {½uᵀPu + qᵀu + constant: b - Au in the cones, u(visible) = s}
struct MarginalProgram {
  SparseMatrix p, a;
  Vector q, b;
  ConeSizes cones;
  Places visible;
  double constant = 0;
};

// h(s) with s = Mx: the sum of the parts that it has. A vector has one entry, or one for each of s.
struct PolyhedralTerm {
  // A slope on each side of the centre. Huber's curvature rounds the corner.
  struct Kink {
    Vector centre, lower_slope, upper_slope;
    std::optional<Vector> curvature;
  };
  enum class Norm : signed char { kNone, kL1Ball, kMax, kVariation };

  Placed map;
  bool identity = false;  // whether M is
  std::optional<Kink> kink;
  std::optional<std::pair<Vector, Vector>> box;

  // These three are of s - shift: limits on a matrix times it; a norm; and a program. The weight
  // is a ball's radius, or the factor of a norm or of a program's objective.
  Vector shift;
  std::optional<std::tuple<OperatorPtr, Vector, Vector>> rows;
  Norm norm = Norm::kNone;
  double weight = 0;
  std::shared_ptr<const MarginalProgram> program;
};

class EpigraphForm {
 public:
  // Without `term_multipliers`, a term that is a program needs no copy of its variables.
  explicit EpigraphForm(bool term_multipliers) : links_programs_(term_multipliers) {}

  Places add_variables(Index count);
  Places add_equations(const ConstVectorRef& right_side);
  void put(const Places& rows, const Places& cols, Operator& matrix, Context& context);
  void put_entry(Index row, Index col, double value) { a_.emplace_back(row, col, value); }
  void add_square(Index col, double curvature) { p_.emplace_back(col, col, curvature); }

  // Adds a function of the variables x to the objective, and returns its number.
  Index add_function(const Places& x, const std::shared_ptr<Quadratic>& quadratic,
                     const std::vector<PolyhedralTerm>& terms, Context& context);

  Program program();  // once all is added

  // The QP's solution, with y for the rows and then the bounds; or else a ray, in x or in y.
  void set_answer(const ConstVectorRef& x, const ConstVectorRef& y, bool solution);

  [[nodiscard]] Vector point(const Places& x) const;
  [[nodiscard]] Vector multipliers(const Places& rows) const;

  // Of a function's terms, one after the other: their s, and their multipliers.
  Vector term_images(Index function, Context& context) const;
  [[nodiscard]] Vector term_multipliers(Index function) const;

  // For a ray, the quadratic is left out.
  Vector subgradient(Index function, Context& context) const;

 private:
  struct Added {
    Places x;
    std::shared_ptr<Quadratic> quadratic;
    std::vector<Placed> maps;
    Index first = 0, count = 0;  // among the entries of all terms
  };
  struct Bound {
    Index col, entry;  // the term entry that has the multiplier; -1 for none
    double lower, upper;
  };

  Places add_rows(Index count, const Vector& lower, const Vector& upper);
  Places add_parts(const Places& rows, double sign, const Vector& cost, bool nonnegative);
  Places add_linked_rows(const SparseMatrix& b, const Places& s, Index entry, const Vector& shift,
                         const Vector& lower, const Vector& upper);
  void add_squares(const Places& x, Operator& w, const ConstVectorRef& weights,
                   const ConstVectorRef& target, Context& context);
  std::pair<Places, Places> add_kink(const Places& rows, const PolyhedralTerm::Kink& kink);
  void add_term(const PolyhedralTerm& term, const Places& x, Index entry, Context& context);
  void add_coupled(const PolyhedralTerm& term, const Places& s, Index entry, Context& context);
  Places add_program_variables(const PolyhedralTerm& term, const Places& s, Index entry);
  void add_program(const PolyhedralTerm& term, const Places& u);
  void add_cones(const ConeSizes& cones, const Places& rows);

  bool links_programs_;
  double constant_ = 0;
  ConeSizes cones_;
  std::array<Indices, 4> cone_rows_;  // of each kind of curved cone
  Triplets p_, a_;
  Triplets links_;  // (term entry, row, what that row's multiplier counts there)
  std::vector<double> q_, lower_, upper_;
  std::vector<Bound> bounds_;
  std::vector<Added> functions_;
  Index term_entries_ = 0;
  Vector tightest_lower_, tightest_upper_;
  Vector x_, y_, term_multipliers_;
  bool solution_ = false;
};

}  // namespace admm
