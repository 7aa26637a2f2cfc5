// The quasi-definite matrix of a barrier step, and its factor.
//
// Its nodes are the variables that are not substituted, the rows that are not eliminated, and two
// more for each spiked cone. Its entries are a fixed linear map of the values that the cones write.
#pragma once

#include <cstdint>

#include "conic/problem.hpp"

namespace admm {

class ConicMatrix {
 public:
  static constexpr Index kEliminated = -1;

  // The ordering gives up on a factor whose work exceeds `most_work`.
  ConicMatrix(const ConicProblem& problem, double most_work, Context& context);

  [[nodiscard]] Index size() const { return upper_.cols(); }
  [[nodiscard]] const Indices& col_nodes() const { return col_nodes_; }
  [[nodiscard]] const Indices& row_nodes() const { return row_nodes_; }
  [[nodiscard]] FactorCosts costs() const;

  // Where each cone's scale() writes, one after the other.
  double* cone_values() { return values_.data(); }

  // With `weights` added to the diagonal of the variables, and taken from that of the rows. A node
  // that has no diagonal entry of its own gets `least`, if that is more.
  void factorise(const ConicProblem& problem, Diagonals weights, Diagonals least, Context& context);
  void solve(Vector& v, Context& context) { factor_->solve(v, context); }

 private:
  // The entry at `place` gains `weight` times values_[source].
  struct Term {
    Index place;
    std::int32_t source;
    std::int32_t row;  // of the entry; while the pattern is made, `place` is its column
    double weight;
  };

  void number_nodes(const ConicProblem& problem);
  void add(Index i, Index j, Index source, double weight);
  void add_data(const ConicProblem& problem);
  void add_kept(const Cone& cone, Index source);
  void add_condensed(const ConicProblem& problem, const Cone& cone, Index source);
  Index add_spike(double sign);
  void make_pattern(const ConicProblem& problem, Context& context);

  Indices col_nodes_, row_nodes_;
  Index variables_ = 0, plain_nodes_ = 0;  // the variables come first, and the spikes last
  std::vector<double> spike_signs_;
  std::vector<Term> terms_, fixed_terms_;
  std::vector<Indices> block_places_;
  Vector values_, floors_;
  SparseMatrix upper_;
  std::unique_ptr<SparseLdl> factor_;
};

}  // namespace admm
