#include "conic/newton_matrix.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace admm {
namespace {

constexpr Index kFixedSource = -1;

// A pivot below this share of its diagonal entry would be rounding error.
constexpr double kPivotNoise = 2e-15;

// Of the least weights, for a node with a diagonal entry of its own. That can vanish too, though
// only near the solution.
constexpr double kOwnDiagonalShare = 1e-3;

Index block_source(Index i, Index j) {
  return std::max(i, j) * (std::max(i, j) + 1) / 2 + std::min(i, j);
}

}  // namespace

ConicMatrix::ConicMatrix(const ConicProblem& problem, double most_work, Context& context) {
  number_nodes(problem);
  add_data(problem);
  Index source = 0;
  for (const ConePtr& cone : problem.layout.cones) {
    if (cone->form == Cone::kImplicit) continue;
    cone->condensed ? add_condensed(problem, *cone, source) : add_kept(*cone, source);
    source += cone->value_count();
    context.spend(kFreshWork * static_cast<double>(cone->value_count()));
  }
  values_.resize(source);
  make_pattern(problem, context);
  floors_.resize(size());
  factor_ = std::make_unique<SparseLdl>(upper_, context, most_work);
}

void ConicMatrix::number_nodes(const ConicProblem& problem) {
  col_nodes_.assign(problem.n(), 0);
  row_nodes_.assign(problem.m(), kEliminated);
  for (const MatrixBlock& block : problem.layout.blocks) {
    for (const Index j : block.variables) col_nodes_[j] = kEliminated;
  }
  for (Index& node : col_nodes_) node = node == kEliminated ? node : variables_++;
  plain_nodes_ = variables_;
  for (const ConePtr& cone : problem.layout.cones) {
    if (cone->condensed || cone->form == Cone::kImplicit) continue;
    std::iota(&row_nodes_[cone->first], &row_nodes_[cone->first] + cone->size, plain_nodes_);
    plain_nodes_ += cone->size;
  }
}

void ConicMatrix::add(Index i, Index j, Index source, double weight) {
  (source == kFixedSource ? fixed_terms_ : terms_)
      .push_back({std::max(i, j), static_cast<std::int32_t>(source),
                  static_cast<std::int32_t>(std::min(i, j)), weight});
}

Index ConicMatrix::add_spike(double sign) {
  const Index node = plain_nodes_ + length(spike_signs_);
  spike_signs_.push_back(sign);
  add(node, node, kFixedSource, sign);
  return node;
}

void ConicMatrix::add_data(const ConicProblem& problem) {
  fixed_terms_.reserve(problem.p.nonZeros() + problem.a.nonZeros());
  terms_.reserve(3 * plain_nodes_);
  for (Index j = 0; j < problem.n(); ++j) {
    for (CompactMatrix::InnerIterator entry(problem.p, j); entry; ++entry) {
      if (entry.row() <= j)
        add(col_nodes_[entry.row()], col_nodes_[j], kFixedSource, entry.value());
    }
  }
  for (Index i = 0; i < problem.m(); ++i) {
    if (row_nodes_[i] == kEliminated) continue;
    for (SparseMatrix::InnerIterator entry(problem.upper, problem.n() + i);
         entry.row() < problem.n(); ++entry) {
      if (col_nodes_[entry.row()] != kEliminated)
        add(col_nodes_[entry.row()], row_nodes_[i], kFixedSource, entry.value());
    }
  }
}

// -K. A node with the pivot ±1 and the entries v adds ∓v vᵀ.
void ConicMatrix::add_kept(const Cone& cone, Index source) {
  const Index first = row_nodes_[cone.first];
  if (cone.degree == 0) return;
  for (Index i = 0; i < cone.size; ++i) {
    if (cone.form == Cone::kBlock) {
      for (Index j = 0; j <= i; ++j) add(first + i, first + j, source + block_source(i, j), -1);
    } else {
      add(first + i, first + i, source + (cone.form == Cone::kDiagonal ? i : 0), -1);
    }
  }
  for (Index k = 0; k < 2 && cone.form == Cone::kSpiked; ++k) {
    const Index node = add_spike(k == 0 ? 1 : -1);
    for (Index i = 0; i < cone.size; ++i) add(first + i, node, source + 1 + k * cone.size + i, 1);
  }
}

// AᵀKA
void ConicMatrix::add_condensed(const ConicProblem& problem, const Cone& cone, Index source) {
  const auto for_row = [&](Index i, const auto& visit) {
    for (SparseMatrix::InnerIterator entry(problem.upper, problem.n() + cone.first + i);
         entry.row() < problem.n(); ++entry) {
      visit(col_nodes_[entry.row()], entry.value());
    }
  };
  const auto add_pairs = [&](Index i, Index j, Index own) {
    for_row(i, [&](Index left, double a) {
      for_row(j, [&](Index right, double b) {
        if (left <= right) add(left, right, own, a * b);
      });
    });
  };
  for (Index i = 0; i < cone.size; ++i) {
    if (cone.form == Cone::kBlock) {
      for (Index j = 0; j < cone.size; ++j) add_pairs(i, j, source + block_source(i, j));
    } else {
      add_pairs(i, i, source + (cone.form == Cone::kDiagonal ? i : 0));
    }
  }
  for (Index k = 0; k < 2 && cone.form == Cone::kSpiked; ++k) {
    const Index node = add_spike(k == 0 ? -1 : 1);
    for (Index i = 0; i < cone.size; ++i)
      for_row(i, [&](Index j, double a) { add(j, node, source + 1 + k * cone.size + i, a); });
  }
}

// Column by column, with the diagonal entry last, and the other rows in any order.
void ConicMatrix::make_pattern(const ConicProblem& problem, Context& context) {
  const Index nodes = plain_nodes_ + length(spike_signs_);
  const std::vector<MatrixBlock>& blocks = problem.layout.blocks;
  Indices ends(nodes + 1, 0);
  for (const auto* list : {&fixed_terms_, &terms_}) {
    for (const Term& term : *list) ++ends[term.place + 1];
  }
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  std::vector<Term*> by_column(ends.back());
  for (auto* list : {&fixed_terms_, &terms_}) {
    for (Term& term : *list) by_column[ends[term.place]++] = &term;
  }

  struct Member {
    Index node, block, line;
  };
  std::vector<Member> members;
  std::vector<Indices> block_nodes(blocks.size());
  Index most = length(by_column) + nodes;
  for (Index k = 0; k < length(blocks); ++k) {
    for (const Index line : blocks[k].lines) {
      const Index node = (blocks[k].cone->condensed ? col_nodes_ : row_nodes_)[line];
      members.push_back({node, k, length(block_nodes[k])});
      block_nodes[k].push_back(node);
    }
    block_places_.emplace_back(blocks[k].lines.size() * (blocks[k].lines.size() + 1) / 2);
    most += length(block_places_.back());
  }
  std::sort(members.begin(), members.end(), [](Member a, Member b) { return a.node < b.node; });

  upper_.resize(nodes, nodes);
  upper_.resizeNonZeros(std::min(most, nodes * (nodes + 1) / 2));
  Indices place_of(nodes, -1);
  std::vector<Index*> on_diagonal;
  auto member = members.begin();
  Index next = 0;
  for (Index j = 0, k = 0; j < nodes; ++j) {
    const Index start = next;
    const auto put = [&](Index i, Index& place) {
      if (i == j) return on_diagonal.push_back(&place);
      if (place_of[i] < start) upper_.innerIndexPtr()[place_of[i] = next++] = i;
      place = place_of[i];
    };
    for (; k < ends[j]; ++k) put(by_column[k]->row, by_column[k]->place);
    for (; member != members.end() && member->node == j; ++member) {
      const Indices& others = block_nodes[member->block];
      for (Index line = 0; line < length(others); ++line) {
        if (others[line] > j) continue;
        const auto [low, high] = std::minmax(line, member->line);
        put(others[line],
            block_places_[member->block][low * length(others) - low * (low + 1) / 2 + high]);
      }
    }
    for (Index* place : on_diagonal) *place = next;
    on_diagonal.clear();
    upper_.innerIndexPtr()[next++] = j;
    upper_.outerIndexPtr()[j + 1] = next;
    context.spend(kFreshWork * static_cast<double>(next - start));
  }
  upper_.resizeNonZeros(next);
}

FactorCosts ConicMatrix::costs() const {
  const auto entries = static_cast<double>(upper_.nonZeros() + terms_.size());
  return {factor_->bytes(), factor_->factor_work() + kSparseEntryWork * entries,
          factor_->solve_work()};
}

void ConicMatrix::factorise(const ConicProblem& problem, Diagonals weights, Diagonals least,
                            Context& context) {
  double* entries = upper_.valuePtr();
  std::fill_n(entries, upper_.nonZeros(), 0.0);
  for (const Term& term : fixed_terms_) entries[term.place] += term.weight;
  for (const Term& term : terms_) entries[term.place] += term.weight * values_[term.source];
  context.spend(kSparseEntryWork * static_cast<double>(fixed_terms_.size() + terms_.size()));
  for (Index k = 0; k < length(block_places_); ++k) {
    const MatrixBlock& block = problem.layout.blocks[k];
    block.cone->add_schur(block.matrices, block.cone->condensed ? 1 : -1, block_places_[k].data(),
                          entries, context);
  }
  for (Index j = 0; j < size(); ++j) {
    double& entry = diagonal_entry(upper_, j);
    const double noise = kPivotNoise * std::abs(entry);
    const double share = entry == 0 ? 1 : plain_nodes_ > variables_ ? kOwnDiagonalShare : 0;
    const double shift = j < variables_     ? std::max(weights.sigma, share * least.sigma) + noise
                         : j < plain_nodes_ ? -std::max(weights.delta, share * least.delta) - noise
                                            : kPivotNoise * spike_signs_[j - plain_nodes_];
    entry += shift;
    floors_[j] = shift / 2;
  }
  factor_->factorise(upper_, floors_, context);
}

}  // namespace admm
