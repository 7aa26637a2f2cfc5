#include "conic/chordal.hpp"

#include <algorithm>
#include <utility>

namespace admm {
namespace {

constexpr Index kLeastOrder = 150;  // a smaller block is quick as it is
constexpr double kFullest = 0.2;  // the share of its rows with entries, from which it is not tried

std::vector<Clique> cliques_of(const ConicData& user, Range rows, Index order, Context& context) {
  if (order < kLeastOrder) return {};
  std::vector<char> used(rows.size()), touched(user.cols());
  user.a.view().for_entries([&](Index i, Index j, double /*value*/) {
    if (i >= rows.begin && i < rows.end) used[i - rows.begin] = touched[j] = 1;
  });
  Indices places;
  for (Index k = 0; k < rows.size(); ++k) {
    if (used[k] || user.b[rows.begin + k] != 0) places.push_back(k);
  }
  if (static_cast<double>(places.size()) >= kFullest * static_cast<double>(rows.size())) return {};
  return find_cliques(order, places, std::count(touched.begin(), touched.end(), 1), context);
}

}  // namespace

std::unique_ptr<ChordalSplit> ChordalSplit::of(const ConicData& user, Context& context) {
  const Indices& orders = user.cones.semidefinite;
  if (orders.empty() || *std::max_element(orders.begin(), orders.end()) < kLeastOrder)
    return nullptr;
  auto out = std::make_unique<ChordalSplit>();
  out->data_.cones = user.cones;
  out->data_.cones.semidefinite.clear();
  out->owner_.assign(user.rows(), -1);
  const std::vector<Range> curved = user.cones.curved();
  const Range* rows = curved.data() + user.cones.second_order.size();
  out->add_rows(0, rows->begin);
  for (const Index order : orders) {
    std::vector<Clique> cliques = cliques_of(user, *rows, order, context);
    if (cliques.empty()) {
      out->add_rows(rows->begin, rows->end);
      out->data_.cones.semidefinite.push_back(order);
    } else {
      out->add_cliques({rows->begin, length(out->origin_), order, std::move(cliques)});
    }
    ++rows;
  }
  if (out->splits_.empty()) return nullptr;
  out->add_rows(rows[-1].end, user.rows());
  out->build_matrices(user);
  out->take_vectors(user);
  return out;
}

void ChordalSplit::add_rows(Index begin, Index end) {
  for (Index i = begin; i < end; ++i) {
    owner_[i] = length(origin_);
    origin_.push_back(i);
  }
}

void ChordalSplit::add_cliques(Split split) {
  Indices firsts;
  for (const Clique& clique : split.cliques) {
    const Index size = length(clique.nodes);
    firsts.push_back(length(origin_));
    data_.cones.semidefinite.push_back(size);
    for (Index col = 0; col < size; ++col) {
      for (Index row = col; row < size; ++row) {
        const Index i =
            split.user_row + packed_place(split.order, clique.nodes[row], clique.nodes[col]);
        if (clique.shared[row] && clique.shared[col]) {
          const auto begin = origin_.begin() + firsts[clique.parent];
          const auto end = origin_.begin() + firsts[clique.parent + 1];
          links_.emplace_back(std::lower_bound(begin, end, i) - origin_.begin(), length(origin_));
        } else {
          owner_[i] = length(origin_);
        }
        origin_.push_back(i);
      }
    }
  }
  splits_.push_back(std::move(split));
}

void ChordalSplit::build_matrices(const ConicData& user) {
  StoredMatrix given;
  given.compress(user.a.view(), user.rows());
  const SparseView from = given.view().sparse;
  ColumnBuilder a;
  std::vector<std::pair<Index, double>> column;
  for (Index j = 0; j < user.cols(); ++j) {
    column.clear();
    for (auto k = from.starts[j]; k < from.starts[j + 1]; ++k)
      column.emplace_back(owner_[from.row_indices[k]], from.values[k]);
    std::sort(column.begin(), column.end());
    for (const auto& [i, value] : column) a.put(i, value);
    a.end_column();
  }
  for (const auto& [parent, child] : links_) {
    a.put(parent, -1);
    a.put(child, 1);
    a.end_column();
  }
  data_.a.assign(a.view(length(origin_)));

  const Index cols = user.cols() + length(links_);
  given.compress(user.p.view(), user.cols());
  SparseView p = given.view().sparse;
  std::vector<std::int64_t> starts(p.starts, p.starts + p.cols + 1);
  starts.resize(cols + 1, starts.back());
  data_.p.assign(SparseView{cols, cols, starts.data(), p.row_indices, p.values});
  data_.indefiniteness = user.indefiniteness;
}

bool ChordalSplit::take_vectors(const ConicData& user) {
  data_.q.setZero(user.cols() + length(links_)).head(user.cols()) = user.q;
  data_.b.setZero(length(origin_));
  for (Index i = 0; i < user.rows(); ++i) {
    if (user.b[i] == 0) continue;
    if (owner_[i] < 0) return false;
    data_.b[owner_[i]] = user.b[i];
  }
  return true;
}

Vector ChordalSplit::to_user_multipliers(const Vector& y) const {
  Vector out = Vector::Zero(length(owner_));
  for (Index i = 0; i < y.size(); ++i) out[origin_[i]] = y[i];
  for (const Split& split : splits_) {
    complete(split.order, split.cliques, &y[split.row], &out[split.user_row]);
  }
  return out;
}

ConicPoint ChordalSplit::to_user(const ConicData& user, const ConicPoint& point) const {
  ConicPoint out{point.x.head(user.cols()), Vector::Zero(user.rows()),
                 to_user_multipliers(point.y)};
  for (Index i = 0; i < point.s.size(); ++i) out.s[origin_[i]] += point.s[i];
  return out;
}

}  // namespace admm
