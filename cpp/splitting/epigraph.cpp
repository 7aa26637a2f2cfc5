#include "splitting/epigraph.hpp"

#include <algorithm>
#include <cmath>

namespace admm {
namespace {

double entry_at(const Vector& v, Index i) { return v[v.size() > 1 ? i : 0]; }

Vector one_number(double value) { return Vector::Constant(1, value); }

Places consecutive(Index first, Index count) {
  Places places(count);
  std::iota(places.begin(), places.end(), first);
  return places;
}

void require_within(const Places& places, Index size) {
  require((places.array() >= 0 && places.array() < size).all(), "a place is out of range");
}

SparseMatrix sparse_identity(Index size) {
  SparseMatrix same(size, size);
  same.setIdentity();
  return same;
}

Places places_of(const Places& x, const Placed& map) {
  require(0 <= map.first_col && map.first_col + map.matrix->cols() <= x.size(),
          "a matrix does not fit its variable");
  return x.segment(map.first_col, map.matrix->cols());
}

}  // namespace

// A selection shows its entries in two products.
SparseMatrix nonzeros_of(Operator& matrix, Context& context) {
  if (matrix.dense() || matrix.sparse()) return to_sparse(matrix);
  require(matrix.selects(), "a matrix has no entries");
  Vector values(matrix.rows());
  Vector placed(matrix.rows());
  matrix.multiply(Vector::Ones(matrix.cols()), values, context);
  matrix.multiply(consecutive(0, matrix.cols()).cast<double>(), placed, context);
  Triplets entries;
  for (Index i = 0; i < values.size(); ++i) {
    if (values[i] != 0) entries.emplace_back(i, std::lround(placed[i] / values[i]), values[i]);
  }
  return from_entries(matrix.rows(), matrix.cols(), entries);
}

Places EpigraphForm::add_variables(Index count) {
  require(count >= 0, "a count is negative");
  q_.resize(q_.size() + count);
  return consecutive(length(q_) - count, count);
}

Places EpigraphForm::add_rows(Index count, const Vector& lower, const Vector& upper) {
  for (Index i = 0; i < count; ++i) {
    lower_.push_back(entry_at(lower, i));
    upper_.push_back(entry_at(upper, i));
  }
  return consecutive(length(lower_) - count, count);
}

Places EpigraphForm::add_equations(const ConstVectorRef& right_side) {
  return add_rows(right_side.size(), right_side, right_side);
}

void EpigraphForm::put(const Places& rows, const Places& cols, Operator& matrix, Context& context) {
  require(rows.size() == matrix.rows() && cols.size() == matrix.cols(), "a matrix does not fit");
  require_within(rows, length(lower_));
  require_within(cols, length(q_));
  for_nonzeros(nonzeros_of(matrix, context),
               [&](Index i, Index j, double value) { a_.emplace_back(rows[i], cols[j], value); });
}

// A new variable in each row, with this sign.
Places EpigraphForm::add_parts(const Places& rows, double sign, const Vector& cost,
                               bool nonnegative) {
  Places parts = add_variables(rows.size());
  for (Index i = 0; i < rows.size(); ++i) {
    a_.emplace_back(rows[i], parts[i], sign);
    q_[parts[i]] = entry_at(cost, i);
    if (nonnegative) bounds_.push_back({parts[i], -1, 0, kInfinity});
  }
  return parts;
}

// A tall dense W joins P. Any other gets a variable for each residual, which keeps it sparse.
void EpigraphForm::add_squares(const Places& x, Operator& w, const ConstVectorRef& weights,
                               const ConstVectorRef& target, Context& context) {
  if (!w.dense() || w.rows() < w.cols()) {
    const Places rows = add_equations(target);
    put(rows, x, w, context);
    const Places residuals = add_parts(rows, -1, one_number(0), false);
    for (Index i = 0; i < w.rows(); ++i) p_.emplace_back(residuals[i], residuals[i], weights[i]);
    return;
  }
  Matrix scaled = Matrix::Zero(w.rows(), w.cols());
  add_to(w, scaled);
  const Vector descent = scaled.transpose() * weights.cwiseProduct(target);
  constant_ += weights.dot(target.cwiseAbs2()) / 2;
  scaled = weights.cwiseSqrt().asDiagonal() * scaled;
  for (Index j = 0; j < w.cols(); ++j) q_[x[j]] -= descent[j];
  constexpr Index kPanel = 64;  // columns between two chances to be interrupted
  for (Index first = 0; first < w.cols(); first += kPanel) {
    const Index count = std::min(kPanel, w.cols() - first);
    const Matrix gram =
        scaled.leftCols(first + count).transpose() * scaled.middleCols(first, count);
    context.spend(2 * kProductFlopWork * static_cast<double>(gram.size() * w.rows()));
    for (Index j = first; j < first + count; ++j) {
      for (Index i = 0; i <= j; ++i) {
        if (gram(i, j - first) == 0) continue;
        p_.emplace_back(x[i], x[j], gram(i, j - first));
        if (i < j) p_.emplace_back(x[j], x[i], gram(i, j - first));
      }
    }
  }
}

// The rows' excess is a part above, less a part below, and a rounded part. Returns the first two.
std::pair<Places, Places> EpigraphForm::add_kink(const Places& rows,
                                                 const PolyhedralTerm::Kink& kink) {
  Places above = add_parts(rows, -1, kink.upper_slope, true);
  Places below = add_parts(rows, 1, -kink.lower_slope, true);
  if (kink.curvature) {
    const Places rounded = add_parts(rows, -1, one_number(0), false);
    for (Index i = 0; i < rows.size(); ++i) {
      p_.emplace_back(rounded[i], rounded[i], entry_at(*kink.curvature, i));
    }
  }
  return {std::move(above), std::move(below)};
}

// lower ≤ B(s - shift) ≤ upper. The multipliers go to the term's entries, unless `entry` is -1.
Places EpigraphForm::add_linked_rows(const SparseMatrix& b, const Places& s, Index entry,
                                     const Vector& shift, const Vector& lower,
                                     const Vector& upper) {
  require(b.cols() == s.size(), "a matrix does not fit its variable");
  Places rows = add_rows(b.rows(), lower, upper);
  for_nonzeros(b, [&](Index i, Index j, double value) {
    a_.emplace_back(rows[i], s[j], value);
    lower_[rows[i]] += value * entry_at(shift, j);
    upper_[rows[i]] += value * entry_at(shift, j);
    if (entry >= 0) links_.emplace_back(entry + j, rows[i], value);
  });
  return rows;
}

Places EpigraphForm::add_program_variables(const PolyhedralTerm& term, const Places& s,
                                           Index entry) {
  const MarginalProgram& own = *term.program;
  require(own.visible.size() == s.size(), "a program does not fit its variable");
  require_within(own.visible, own.q.size());
  const bool copies = (links_programs_ && entry >= 0) || !term.shift.isZero(0);
  Places u = Places::Constant(own.q.size(), -1);
  if (!copies) u(own.visible) = s;
  for (Index& place : u) place = place < 0 ? add_variables(1)[0] : place;
  if (!copies) return u;
  const Vector zero = one_number(0);
  const Places rows = add_linked_rows(sparse_identity(s.size()), s, entry, term.shift, zero, zero);
  for (Index i = 0; i < s.size(); ++i) a_.emplace_back(rows[i], u[own.visible[i]], -1);
  return u;
}

// A linear row of one entry becomes a bound.
void EpigraphForm::add_program(const PolyhedralTerm& term, const Places& u) {
  const MarginalProgram& own = *term.program;
  constant_ += term.weight * own.constant;
  for (Index j = 0; j < u.size(); ++j) q_[u[j]] += term.weight * own.q[j];
  for_nonzeros(own.p, [&](Index i, Index j, double value) {
    p_.emplace_back(u[i], u[j], term.weight * value);
  });
  Indices counts(own.b.size());
  for_nonzeros(own.a, [&](Index i, Index /*j*/, double value) { counts[i] += value != 0; });
  const auto lower = [&](Index i) { return i < own.cones.zero ? own.b[i] : -kInfinity; };
  Places rows = Places::Constant(own.b.size(), -1);
  for (Index i = 0; i < rows.size(); ++i) {
    if (i < own.cones.linear() && counts[i] == 1) continue;
    rows[i] = add_rows(1, one_number(lower(i)), one_number(own.b[i]))[0];
  }
  for_nonzeros(own.a, [&](Index i, Index j, double value) {
    if (rows[i] >= 0) return put_entry(rows[i], u[j], value);
    const double one = lower(i) / value;
    const double other = own.b[i] / value;
    if (value != 0) bounds_.push_back({u[j], -1, std::min(one, other), std::max(one, other)});
  });
  add_cones(own.cones, rows);
}

void EpigraphForm::add_cones(const ConeSizes& cones, const Places& rows) {
  const auto append = [](auto& to, const auto& more) {
    to.insert(to.end(), more.begin(), more.end());
  };
  const std::vector<Range> ranges = cones.curved();
  auto cone = ranges.begin();
  const std::array counts = {length(cones.second_order), length(cones.semidefinite),
                             cones.exponential, length(cones.power)};
  for (std::size_t kind = 0; kind < counts.size(); ++kind) {
    for (Index k = 0; k < counts[kind]; ++k, ++cone) {
      append(cone_rows_[kind], rows.segment(cone->begin, cone->size()));
    }
  }
  append(cones_.second_order, cones.second_order);
  append(cones_.semidefinite, cones.semidefinite);
  append(cones_.power, cones.power);
  cones_.exponential += cones.exponential;
}

void EpigraphForm::add_coupled(const PolyhedralTerm& term, const Places& s, Index entry,
                               Context& context) {
  using Norm = PolyhedralTerm::Norm;
  const Index size = s.size();
  const Vector zero = one_number(0);
  const auto rows_on = [&](const SparseMatrix& b, const Vector& lower, const Vector& upper) {
    return add_linked_rows(b, s, entry, term.shift, lower, upper);
  };
  if (term.program) {
    add_program(term, add_program_variables(term, s, entry));
  } else if (term.rows) {
    const auto& [matrix, lower, upper] = *term.rows;
    rows_on(nonzeros_of(*matrix, context), lower, upper);
  } else if (term.norm == Norm::kL1Ball) {
    const auto [above, below] =
        add_kink(rows_on(sparse_identity(size), zero, zero), {zero, zero, zero, std::nullopt});
    const Index row = add_rows(1, one_number(-kInfinity), one_number(term.weight))[0];
    for (const Places* parts : {&above, &below}) {
      for (const Index col : *parts) a_.emplace_back(row, col, 1);
    }
  } else if (term.norm == Norm::kMax) {
    const Index top = add_variables(1)[0];
    q_[top] = term.weight;
    const SparseMatrix same = sparse_identity(size);
    for (const Index row : rows_on(same, one_number(-kInfinity), zero))
      a_.emplace_back(row, top, -1);
    for (const Index row : rows_on(same, zero, one_number(kInfinity))) a_.emplace_back(row, top, 1);
  } else if (size > 1) {
    Triplets steps;
    for (Index j = 0; j + 1 < size; ++j) steps.insert(steps.end(), {{j, j, -1}, {j, j + 1, 1}});
    add_kink(rows_on(from_entries(size - 1, size, steps), zero, zero),
             {zero, one_number(-term.weight), one_number(term.weight), std::nullopt});
  }
}

void EpigraphForm::add_term(const PolyhedralTerm& term, const Places& x, Index entry,
                            Context& context) {
  const Index size = term.map.matrix->rows();
  const auto rows_on_image = [&](const Vector& lower, const Vector& upper) {
    Places rows = add_rows(size, lower, upper);
    put(rows, x, *term.map.matrix, context);
    for (Index i = 0; i < size; ++i) links_.emplace_back(entry + i, rows[i], 1);
    return rows;
  };
  if (term.kink) add_kink(rows_on_image(term.kink->centre, term.kink->centre), *term.kink);
  if (term.box && !term.identity) rows_on_image(term.box->first, term.box->second);
  for (Index i = 0; term.box && term.identity && i < size; ++i) {
    bounds_.push_back(
        {x[i], entry + i, entry_at(term.box->first, i), entry_at(term.box->second, i)});
  }
  if (!term.program && !term.rows && term.norm == PolyhedralTerm::Norm::kNone) return;
  if (term.identity) {
    add_coupled(term, x, entry, context);
  } else {
    const Vector zero = one_number(0);
    add_coupled(term, add_parts(rows_on_image(zero, zero), -1, zero, false), -1, context);
  }
}

Index EpigraphForm::add_function(const Places& x, const std::shared_ptr<Quadratic>& quadratic,
                                 const std::vector<PolyhedralTerm>& terms, Context& context) {
  require(x.size() == quadratic->size(), "a function does not fit its variable");
  require_within(x, length(q_));
  const QuadraticTerms& parts = quadratic->terms();
  constant_ += parts.constant + parts.curvature.dot(parts.centre.cwiseAbs2()) / 2;
  for (Index j = 0; j < x.size(); ++j) {
    q_[x[j]] += parts.linear[j] - parts.curvature[j] * parts.centre[j];
    if (parts.curvature[j] != 0) p_.emplace_back(x[j], x[j], parts.curvature[j]);
  }
  for (const Placed& block : parts.p) {
    const Places own = places_of(x, block);
    for_nonzeros(nonzeros_of(*block.matrix, context),
                 [&](Index i, Index j, double value) { p_.emplace_back(own[i], own[j], value); });
  }
  Index row = 0;
  for (const Placed& block : parts.w) {
    const Index count = block.matrix->rows();
    add_squares(places_of(x, block), *block.matrix, parts.weights.segment(row, count),
                parts.target.segment(row, count), context);
    row += count;
  }
  Added added{x, quadratic, {}, term_entries_};
  for (const PolyhedralTerm& term : terms) {
    add_term(term, places_of(x, term.map), term_entries_, context);
    term_entries_ += term.map.matrix->rows();
    added.maps.push_back(term.map);
  }
  added.count = term_entries_ - added.first;
  functions_.push_back(std::move(added));
  return length(functions_) - 1;
}

Program EpigraphForm::program() {
  const Index cols = length(q_);
  const Index rows = length(lower_);
  tightest_lower_.setConstant(cols, -kInfinity);
  tightest_upper_.setConstant(cols, kInfinity);
  for (const Bound& bound : bounds_) {
    tightest_lower_[bound.col] = std::max(tightest_lower_[bound.col], bound.lower);
    tightest_upper_[bound.col] = std::min(tightest_upper_[bound.col], bound.upper);
  }
  Program out{from_entries(cols, cols, p_),
              from_entries(rows, cols, a_),
              Vector::Map(q_.data(), cols),
              Vector(rows + cols),
              Vector(rows + cols),
              constant_,
              cones_,
              {}};
  for (const Indices& own : cone_rows_)
    out.cone_rows.insert(out.cone_rows.end(), own.begin(), own.end());
  out.lower << Vector::Map(lower_.data(), rows), tightest_lower_;
  out.upper << Vector::Map(upper_.data(), rows), tightest_upper_;
  return out;
}

// A variable's multiplier goes to one of its tightest bounds.
void EpigraphForm::set_answer(const ConstVectorRef& x, const ConstVectorRef& y, bool solution) {
  require(x.size() == tightest_lower_.size() && y.size() == length(lower_) + x.size(),
          "the answer does not fit the program");
  x_ = x;
  y_ = y.head(length(lower_));
  solution_ = solution;
  term_multipliers_.setZero(term_entries_);
  for (const auto& link : links_) term_multipliers_[link.row()] += link.value() * y_[link.col()];
  Vector left = y.tail(x.size());
  for (const Bound& bound : bounds_) {
    const bool tight = left[bound.col] > 0 ? bound.upper == tightest_upper_[bound.col]
                                           : bound.lower == tightest_lower_[bound.col];
    if (tight && bound.entry >= 0) {
      term_multipliers_[bound.entry] += std::exchange(left[bound.col], 0);
    }
  }
}

Vector EpigraphForm::point(const Places& x) const {
  require_within(x, x_.size());
  return x_(x);
}

Vector EpigraphForm::multipliers(const Places& rows) const {
  require_within(rows, y_.size());
  return y_(rows);
}

Vector EpigraphForm::term_images(Index function, Context& context) const {
  const Added& added = functions_.at(function);
  Vector images(added.count);
  Stacked(added.maps, added.x.size()).multiply(point(added.x), images, context);
  return images;
}

Vector EpigraphForm::term_multipliers(Index function) const {
  const Added& added = functions_.at(function);
  require(term_multipliers_.size() == term_entries_, "there is no answer yet");
  return term_multipliers_.segment(added.first, added.count);
}

Vector EpigraphForm::subgradient(Index function, Context& context) const {
  const Added& added = functions_.at(function);
  Vector total = Vector::Zero(added.x.size());
  if (solution_) added.quadratic->add_gradient(point(added.x), total, context);
  Stacked(added.maps, added.x.size()).add_adjoint(term_multipliers(function), total, context);
  return total;
}

}  // namespace admm
