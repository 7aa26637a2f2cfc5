// LDLᵀ on dense panels of columns that share their rows, for factors with much fill.
#include <algorithm>
#include <array>
#include <atomic>
#include <utility>

#include "linalg/dense/product.hpp"
#include "linalg/sparse/ldl.hpp"
#include "linalg/sparse/supernodes.hpp"
#include "runtime/streams.hpp"

namespace admm {
namespace {

constexpr Index kWidest = Supernodes::kWidest;
constexpr Index kPanelLeaf = 16;   // recursion inside a panel ends at this many columns
constexpr Index kPackedDepth = 8;  // a product repays its packing from this depth
constexpr Index kPackedWidth = 6;  // and from this many columns

// Updates of less than this depth, to at least this many columns, are gathered for one product.
// That is made in strips, which leave out most of the unused triangle.
constexpr Index kGatheredDepth = 12, kGatheredWidth = 16;
constexpr Index kGatheredColumns = 96, kGatheredStrip = 48;

constexpr int kMostThreads = 8;         // each has scratch matrices as large as the largest panel
constexpr Index kUpdatesPerThread = 3;  // with fewer, threads within each product share more evenly

using PanelMap = Eigen::Map<Matrix>;

// out -= Σ factors[k] * (the `count` entries at from + k * stride), for k below `depth`
EIGEN_ALWAYS_INLINE void subtract_columns(const double* from, Index stride, const double* factors,
                                          Index depth, Index count, double* out) {
  simd::for_packs(count, [&](Index i, auto width) {
    constexpr int kWidth = decltype(width)::value;
    simd::Pack<kWidth> sum = simd::at<kWidth>(out + i);
    for (Index k = 0; k < depth; ++k) sum -= factors[k] * simd::at<kWidth>(from + k * stride + i);
    simd::at<kWidth>(out + i) = sum;
  });
}

// Calls body(width as a constant) and returns true, if the width is that of a narrow panel. Most
// panels are narrow, and on them setting up a vector kernel costs more than the arithmetic.
template <class Body>
EIGEN_ALWAYS_INLINE bool if_narrow(Index width, const Body& body) {
  switch (width) {
    case 1:
      return body(std::integral_constant<Index, 1>{}), true;
    case 2:
      return body(std::integral_constant<Index, 2>{}), true;
    case 3:
      return body(std::integral_constant<Index, 3>{}), true;
    case 4:
      return body(std::integral_constant<Index, 4>{}), true;
    default:
      return false;
  }
}

// out -= rows diag(pivots) (the first out.cols() of those rows)ᵀ, at least on and below the
// diagonal
void subtract_outer(const ConstMatrixRef& rows, const double* pivots, MatrixRef out,
                    Context& context) {
  const Index depth = rows.cols();
  if (depth >= kPackedDepth && out.cols() >= kPackedWidth) {
    Lines scaled = Lines::rows_of(rows.topRows(out.cols()));
    scaled.depth_scale = pivots;
    add_product(Lines::rows_of(rows), scaled, -1, out, context);
    return;
  }
  std::array<double, kWidest> factors;
  const Index stride = rows.outerStride();
  for (Index j = 0; j < out.cols(); ++j) {
    const double* from = rows.data() + j;
    for (Index k = 0; k < depth; ++k) factors[k] = from[k * stride] * pivots[k];
    subtract_columns(from, stride, factors.data(), depth, rows.rows() - j, &out(j, j));
  }
  context.spend(static_cast<double>(out.size() * depth) / 2);
}

Index leading_columns(Index width) {
  return (width / 2 + kPanelLeaf - 1) / kPanelLeaf * kPanelLeaf;
}

// rows = rows L⁻ᵀ diag(pivots)⁻¹, where L has a unit diagonal
void divide_by_factor(const ConstMatrixRef& l, const double* pivots, MatrixRef rows,
                      Context& context) {
  const Index width = l.cols();
  if (width > kPanelLeaf) {
    const Index head = leading_columns(width), rest = width - head;
    divide_by_factor(l.topLeftCorner(head, head), pivots, rows.leftCols(head), context);
    Lines scaled = Lines::rows_of(l.bottomLeftCorner(rest, head));
    scaled.depth_scale = pivots;
    add_product(Lines::rows_of(rows.leftCols(head)), scaled, -1, rows.rightCols(rest), context);
    divide_by_factor(l.bottomRightCorner(rest, rest), pivots + head, rows.rightCols(rest), context);
    return;
  }
  std::array<double, kPanelLeaf> factors;
  for (Index j = 0; j < width; ++j) {
    for (Index k = 0; k < j; ++k) factors[k] = l(j, k) * pivots[k];
    subtract_columns(rows.data(), rows.outerStride(), factors.data(), j, rows.rows(), &rows(0, j));
    rows.col(j) *= 1 / pivots[j];
  }
}

// Subtracts earlier panels' products from one panel. Each thread has its own.
class Updater {
 public:
  Updater(Index size, Index tallest)
      : local_(size),
        targets_(tallest),
        scratch_(tallest * std::min(tallest, kWidest)),
        gathered_(tallest * kGatheredColumns) {}

  // At the panel with these rows.
  void aim(const std::int32_t* rows, Index height) {
    for (Index k = 0; k < height; ++k) local_[rows[k]] = k;
    gathered_count_ = 0;
  }
  [[nodiscard]] Index place(Index row) const { return local_[row]; }

  // The first `width` of the source's rows are columns of `out`. Some of it waits for flush().
  void subtract(const ConstMatrixRef& source, const std::int32_t* rows, Index width,
                const double* pivots, PanelMap out, Context& context) {
    const Index height = source.rows();
    if (source.cols() < kGatheredDepth && width >= kGatheredWidth &&
        2 * height * width >= out.rows() * out.cols()) {
      gather(source, rows, pivots, out, context);
      return;
    }
    const Index top = local_[rows[0]];
    if (local_[rows[height - 1]] - top == height - 1 && height >= Index{2} * simd::kLanes) {
      subtract_outer(source, pivots, out.block(top, top, height, width), context);
      return;
    }
    Index* targets = targets_.data();
    for (Index i = 0; i < height; ++i) targets[i] = local_[rows[i]];
    work_ += 2 * height * width + static_cast<Index>(kColumnWork);
    const auto scatter = [&, from = source.data(), stride = source.outerStride()](auto depth) {
      for (Index j = 0; j < width; ++j) {
        std::array<double, depth> factors;
        for (Index k = 0; k < depth; ++k) factors[k] = from[j + k * stride] * pivots[k];
        double* to = &out(0, targets[j]);
        for (Index i = j; i < height; ++i) {
          double sum = to[targets[i]];
          for (Index k = 0; k < depth; ++k) sum -= factors[k] * from[i + k * stride];
          to[targets[i]] = sum;
        }
      }
    };
    if (if_narrow(source.cols(), scatter)) return;
    PanelMap change(scratch_.data(), height, width);
    subtract_outer(source, pivots, change.setZero(), context);
    for (Index j = 0; j < width; ++j) {
      const double* from = &change(0, j);
      double* to = &out(0, targets[j]);
      for (Index i = j; i < height; ++i) to[targets[i]] += from[i];
    }
  }

  void flush(PanelMap out, Context& context) {
    const PanelMap rows(gathered_.data(), out.rows(), std::exchange(gathered_count_, 0));
    for (Index j = 0; j < out.cols() && rows.cols() > 0; j += kGatheredStrip) {
      const Index height = out.rows() - j, width = std::min(kGatheredStrip, out.cols() - j);
      subtract_outer(rows.bottomRows(height), gathered_pivots_.data(),
                     out.block(j, j, height, width), context);
    }
    context.spend(static_cast<double>(std::exchange(work_, 0)));
  }

 private:
  // Many narrow panels that each update most of this one make one deep product.
  void gather(const ConstMatrixRef& source, const std::int32_t* rows, const double* pivots,
              PanelMap out, Context& context) {
    if (gathered_count_ + source.cols() > kGatheredColumns) flush(out, context);
    for (Index k = 0; k < source.cols(); ++k) {
      double* to = &gathered_[gathered_count_ * out.rows()];
      std::fill_n(to, out.rows(), 0.0);
      for (Index i = 0; i < source.rows(); ++i) to[local_[rows[i]]] = source(i, k);
      gathered_pivots_[gathered_count_++] = pivots[k];
    }
    work_ += 2 * source.size();
  }

  Indices local_;  // each row's place in the panel at hand
  Indices targets_;
  Index work_ = 0;  // that the context has not been told of
  Vector scratch_, gathered_;
  std::array<double, kGatheredColumns> gathered_pivots_{};
  Index gathered_count_ = 0;
};

// Threads take the subtrees as they come, which changes no bit. Above those, they share each
// panel's updates by a fixed rule.
class SupernodalLdl final : public NumericLdl {
 public:
  SupernodalLdl(const SparseMatrix& upper, const Elimination& plan, Pivots pivots)
      : matrix_(upper, plan.place, Permuted::kLower),
        nodes_(matrix_, plan),
        values_(nodes_.entries),
        pivots_(plan.size()),
        scratch_(nodes_.tallest),
        terms_(pivots == Pivots::kEitherSign ? plan.size() : 0) {
    hire(1);
  }

  Index factorise(const double* values, const Vector& floors, Context& context) override {
    Index faults = 0;
    const int parts = std::min(context.parts_for(nodes_.task_work), kMostThreads);
    if (parts > 1) faults = factorise_subtrees(parts, values, floors, context);
    for (const Panel& panel : nodes_.panels) {
      if (parts == 1 || panel.top)
        faults += factorise_panel(panel, values, floors, updaters_[0], context);
    }
    return faults;
  }

  void solve(Vector& v) override {
    for (const Panel& panel : nodes_.panels) forward(panel, v.data());
    v.array() /= pivots_.array();
    for (Index p = length(nodes_.panels) - 1; p >= 0; --p) backward(nodes_.panels[p], v.data());
  }

 private:
  using Panel = Supernodes::Panel;

  [[nodiscard]] bool either_sign() const { return terms_.size() > 0; }

  PanelMap block(const Panel& panel) {
    return {&values_[panel.first_value], panel.height, panel.width};
  }

  void hire(int parts) {
    while (length(updaters_) < parts) updaters_.emplace_back(pivots_.size(), nodes_.tallest);
  }

  // Runs body(part, a context for that thread alone), and counts the work of them all.
  template <class Body>
  void in_parallel(int parts, double work, Context& context, const Body& body) {
    hire(parts);
    context.parallel(work, [&](int part, int /*parts*/) {
      Context alone(1, [&context] { context.checkpoint(kWorkPerPoll); });
      if (part < parts) body(part, alone);
    });
    context.checkpoint(work);
  }

  Index factorise_subtrees(int parts, const double* values, const Vector& floors,
                           Context& context) {
    std::atomic<Index> next{0}, faults{0};
    in_parallel(parts, nodes_.task_work, context, [&](int part, Context& alone) {
      for (Index k = next++; k < length(nodes_.tasks); k = next++) {
        for (Index p = nodes_.tasks[k].begin; p < nodes_.tasks[k].end; ++p) {
          const Panel& panel = nodes_.panels[p];
          if (!panel.top) faults += factorise_panel(panel, values, floors, updaters_[part], alone);
        }
      }
    });
    return faults;
  }

  Index factorise_panel(const Panel& panel, const double* values, const Vector& floors,
                        Updater& updater, Context& context) {
    const std::int32_t* rows = &nodes_.rows[panel.first_row];
    PanelMap out = block(panel);
    updater.aim(rows, panel.height);
    out.setZero();
    for (Index j = 0; j < panel.width; ++j) {
      for (Index k = matrix_.starts[panel.first + j]; k < matrix_.starts[panel.first + j + 1];
           ++k) {
        out(updater.place(matrix_.rows[k]), j) = values[matrix_.sources[k]];
      }
    }
    if (either_sign()) find_terms(panel);
    const int parts = std::min(context.parts_for(panel.work), kMostThreads);
    if (parts > 1 && panel.updates.size() >= kUpdatesPerThread * parts) {
      share_updates(panel, parts, context);
    } else {
      for (Index k = panel.updates.begin; k < panel.updates.end; ++k) {
        subtract_update(k, updater, out, context);
      }
      updater.flush(out, context);
    }
    return eliminate_panel(panel, floors, context);
  }

  // Once the square at the top is a factor, the rows below it do not depend on each other.
  Index eliminate_panel(const Panel& panel, const Vector& floors, Context& context) {
    PanelMap out = block(panel);
    const Index width = panel.width, below = panel.height - width;
    const double work = static_cast<double>(below * width) *
                        (kPanelLeaf / 4.0 + kProductFlopWork * static_cast<double>(width));
    const int parts = std::min(context.parts_for(work), kMostThreads);
    auto top = out.topRows(parts > 1 ? width : panel.height);
    Index faults = 0;
    eliminate(top, panel.first, panel.first + width, floors, faults, context);
    context.spend(static_cast<double>(top.size() * kPanelLeaf) / 4);
    if (parts == 1) return faults;
    in_parallel(parts, work, context, [&](int part, Context& alone) {
      const Range rows = share(below, part, parts);
      divide_by_factor(top, &pivots_[panel.first], out.middleRows(width + rows.begin, rows.size()),
                       alone);
    });
    return faults;
  }

  void subtract_update(Index k, Updater& updater, PanelMap out, Context& context) {
    const auto [source, offset, width] = nodes_.updates[k];
    const Panel& earlier = nodes_.panels[source];
    updater.subtract(block(earlier).bottomRows(earlier.height - offset),
                     &nodes_.rows[earlier.first_row + offset], width, &pivots_[earlier.first], out,
                     context);
  }

  // Each update goes to the thread that has the least work so far. All but the first thread sum
  // theirs apart.
  void share_updates(const Panel& panel, int parts, Context& context) {
    PanelMap out = block(panel);
    if (sums_.cols() < parts - 1)
      sums_.resize(nodes_.tallest * std::min(nodes_.tallest, kWidest), parts - 1);
    const auto sum_of = [&](int part) {
      return PanelMap(&sums_(0, part - 1), out.rows(), out.cols());
    };
    in_parallel(parts, panel.work, context, [&](int part, Context& alone) {
      PanelMap target = part == 0 ? out : sum_of(part);
      if (part > 0) target.setZero();
      updaters_[part].aim(&nodes_.rows[panel.first_row], panel.height);
      std::array<double, kMostThreads> loads{};
      for (Index k = panel.updates.end - 1; k >= panel.updates.begin; --k) {
        double* least = std::min_element(loads.data(), loads.data() + parts);
        *least += nodes_.work(nodes_.updates[k]);
        if (least == &loads[part]) subtract_update(k, updaters_[part], target, alone);
      }
      updaters_[part].flush(target, alone);
    });
    context.parallel(static_cast<double>(2 * out.size() * parts), [&](int piece, int pieces) {
      const Range columns = share(out.cols(), piece, pieces);
      for (int part = 1; part < parts; ++part) {
        out.middleCols(columns.begin, columns.size()) +=
            sum_of(part).middleCols(columns.begin, columns.size());
      }
    });
  }

  // Of the panel's pivots, but for those that its own columns add.
  void find_terms(const Panel& panel) {
    terms_.segment(panel.first, panel.width) = block(panel).diagonal().cwiseAbs();
    for (Index k = panel.updates.begin; k < panel.updates.end; ++k) {
      const auto [source, offset, width] = nodes_.updates[k];
      const Panel& earlier = nodes_.panels[source];
      const std::int32_t* rows = &nodes_.rows[earlier.first_row + offset];
      for (Index j = 0; j < earlier.width; ++j) {
        const double* column = &block(earlier)(offset, j);
        const double pivot = std::abs(pivots_[earlier.first + j]);
        for (Index i = 0; i < width; ++i) terms_[rows[i]] += column[i] * column[i] * pivot;
      }
    }
  }

  // These columns start at `first`, and belong to a panel that ends at `end`.
  void eliminate(MatrixRef panel, Index first, Index end, const Vector& floors, Index& faults,
                 Context& context) {
    double* pivots = &pivots_[first];
    const Index height = panel.rows();
    const Index width = panel.cols();
    if (width > kPanelLeaf) {
      const Index head = leading_columns(width);
      auto rest = panel.bottomRightCorner(height - head, width - head);
      eliminate(panel.leftCols(head), first, end, floors, faults, context);
      subtract_outer(panel.bottomLeftCorner(height - head, head), pivots, rest, context);
      eliminate(rest, first + head, end, floors, faults, context);
      return;
    }
    std::array<double, kPanelLeaf> factors;
    const Index stride = panel.outerStride();
    for (Index j = 0; j < width; ++j) {
      double* column = &panel(j, j);
      for (Index k = 0; k < j; ++k) factors[k] = panel(j, k) * pivots[k];
      if (j > 0) subtract_columns(&panel(j, 0), stride, factors.data(), j, height - j, column);
      const double floor = floors[first + j];
      pivots[j] = either_sign() ? counted(column[0], terms_[first + j], floor, faults)
                                : guarded(column[0], floor, faults);
      const double inverse = 1 / pivots[j];
      for (Index i = 1; i < height - j; ++i) column[i] *= inverse;
      for (Index i = 1; either_sign() && first + j + i < end; ++i) {
        terms_[first + j + i] += column[i] * column[i] * std::abs(pivots[j]);
      }
    }
  }

  void forward(const Panel& panel, double* v) {
    const std::int32_t* rows = &nodes_.rows[panel.first_row];
    const double* l = &values_[panel.first_value];
    const Index height = panel.height;
    double* own = v + panel.first;
    const auto narrow = [&](auto width) {
      std::array<double, width> known;
      for (Index j = 0; j < width; ++j) {
        known[j] = own[j];
        for (Index k = 0; k < j; ++k) known[j] -= l[j + k * height] * known[k];
        own[j] = known[j];
      }
      for (Index i = width; i < height; ++i) {
        double sum = v[rows[i]];
        for (Index k = 0; k < width; ++k) sum -= l[i + k * height] * known[k];
        v[rows[i]] = sum;
      }
    };
    if (if_narrow(panel.width, narrow)) return;
    const Index width = panel.width;
    for (Index j = 0; j + 1 < width; ++j) {
      subtract_columns(l + j + 1 + j * height, 0, own + j, 1, width - j - 1, own + j + 1);
    }
    auto sums = scratch_.head(height - width).setZero();
    add_lines([&](Index j) { return Segment(l + width + j * height, height - width); }, own, 0,
              width, sums);
    for (Index i = width; i < height; ++i) v[rows[i]] -= sums[i - width];
  }

  void backward(const Panel& panel, double* v) {
    const std::int32_t* rows = &nodes_.rows[panel.first_row];
    const double* l = &values_[panel.first_value];
    const Index height = panel.height;
    double* own = v + panel.first;
    const auto narrow = [&](auto width) {
      std::array<double, width> sums{};
      for (Index i = width; i < height; ++i) {
        for (Index k = 0; k < width; ++k) sums[k] += l[i + k * height] * v[rows[i]];
      }
      for (Index j = width - 1; j >= 0; --j) {
        own[j] -= sums[j];
        for (Index k = 0; k < j; ++k) sums[k] += l[j + k * height] * own[j];
      }
    };
    if (if_narrow(panel.width, narrow)) return;
    for (Index i = 0; i < height; ++i) scratch_[i] = v[rows[i]];
    for (Index j = panel.width - 1; j >= 0; --j) {
      const Index count = height - j - 1;
      own[j] = scratch_[j] -=
          Vector::Map(l + j + 1 + j * height, count).dot(scratch_.segment(j + 1, count));
    }
  }

  Permuted matrix_;
  Supernodes nodes_;
  std::vector<Updater> updaters_;
  Vector values_, pivots_, scratch_;
  Vector terms_;  // of each pivot, in absolute value; kept only if it may have either sign
  Matrix sums_;
};

}  // namespace

std::unique_ptr<NumericLdl> supernodal_ldl(const SparseMatrix& upper, const Elimination& plan,
                                           Pivots pivots) {
  return std::make_unique<SupernodalLdl>(upper, plan, pivots);
}

}  // namespace admm
