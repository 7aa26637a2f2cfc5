// A cone program whose sparse semidefinite cones are split into their cliques.
//
// Each entry's data goes to one clique. A new variable for each entry that a clique shares with its
// parent moves any amount between the two.
#pragma once

#include <memory>

#include "conic/cliques.hpp"
#include "conic/data.hpp"

namespace admm {

class ChordalSplit final : public Reformulation {
 public:
  // Null if no cone gains by it.
  static std::unique_ptr<ChordalSplit> of(const ConicData& user, Context& context);

  bool take_vectors(const ConicData& user) override;
  [[nodiscard]] ConicPoint to_user(const ConicData& user, const ConicPoint& point) const override;
  [[nodiscard]] Vector to_user_multipliers(const Vector& y) const override;

 private:
  struct Split {
    Index user_row, row, order;  // the first rows of the cone, and of its cliques
    std::vector<Clique> cliques;
  };

  void add_rows(Index begin, Index end);
  void add_cliques(Split split);
  void build_matrices(const ConicData& user);

  std::vector<Split> splits_;
  Indices origin_;  // the user's row for each of ours
  Indices owner_;   // our row that has the data of each of the user's, or -1
  std::vector<std::pair<Index, Index>> links_;  // a parent's row and its child's
};

}  // namespace admm
