#include "conic/layout.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>

#include "runtime/storage.hpp"

namespace admm {
namespace {

// Condensing joins all the variables of a cone. With more entries than these, the ordering decides.
constexpr Index kCondensedRow = 3, kCondensedCone = 8;

constexpr double kProductsPerStep = 9;  // of a block's order, with its factors and step lengths
constexpr double kBlockBytes = 130;     // for each entry of the square

class Planner {
 public:
  Planner(const SparseMatrix& upper, const CompactMatrix& a)
      : upper_(upper), a_(a), kept_(a.rows(), false), taken_(a.cols(), 0) {
    for (Index j = 0; j < a.cols(); ++j) {
      for (SparseMatrix::InnerIterator entry(upper, j); entry; ++entry) {
        if (entry.value() != 0) taken_[j] = taken_[entry.row()] = 2;
      }
    }
  }

  void note_block(Range rows) {
    for (Index i = rows.begin; i < rows.end; ++i)
      for_row(i, [&](Index j, double /*value*/) { ++taken_[j]; });
  }

  // After all have been noted.
  MatrixBlock block(Range rows, Index order) {
    MatrixBlock out{};
    std::vector<Entry> entries;
    if (!substitute(rows, out, entries)) {
      for (Index i = rows.begin; i < rows.end; ++i)
        for_row(i, [&](Index j, double value) { entries.push_back({j, i - rows.begin, value}); });
    }
    gather(entries, order, out);
    return out;
  }

  [[nodiscard]] Cone::Place place(Range rows, Cone::Form form) const {
    Index total = 0, widest = 0;
    bool kept = false;
    for (Index i = rows.begin; i < rows.end; ++i) {
      const Index* starts = upper_.outerIndexPtr() + a_.cols() + i;
      total += starts[1] - starts[0] - 1;
      widest = std::max(widest, starts[1] - starts[0] - 1);
      kept = kept || kept_[i];
    }
    const bool sparse = form == Cone::kBlock ? total <= std::max(kCondensedCone, rows.size() + 2)
                                             : widest <= kCondensedRow;
    return {rows.begin, rows.size(), sparse && !kept};
  }

 private:
  struct Entry {
    Index line, position;
    double value;
  };

  template <class Visit>
  void for_row(Index i, const Visit& visit) const {
    for (SparseMatrix::InnerIterator entry(upper_, a_.cols() + i); entry.row() < a_.cols(); ++entry)
      visit(entry.row(), entry.value());
  }

  bool substitute(Range rows, MatrixBlock& out, std::vector<Entry>& entries) {
    Indices variables;
    std::vector<double> inverses;
    for (Index i = rows.begin; i < rows.end; ++i) {
      for_row(i, [&](Index j, double value) {
        variables.push_back(j);
        inverses.push_back(1 / value);
      });
      if (length(variables) != i + 1 - rows.begin || taken_[variables.back()] != 1 ||
          !std::isfinite(inverses.back())) {
        return false;
      }
    }
    Indices others;
    for (Index k = 0; k < rows.size(); ++k) {
      for (CompactMatrix::InnerIterator entry(a_, variables[k]); entry; ++entry) {
        if (entry.row() == rows.begin + k) continue;
        entries.push_back({entry.row(), k, entry.value() * inverses[k]});
        others.push_back(entry.row());
      }
    }
    std::sort(others.begin(), others.end());
    if (std::unique(others.begin(), others.end()) - others.begin() >= rows.size()) {
      entries.clear();
      return false;
    }
    for (const Entry& entry : entries) kept_[entry.line] = true;
    out.inverse_pivots = Vector::Map(inverses.data(), rows.size());
    out.variables = std::move(variables);
    return true;
  }

  // The entries come by position.
  static void gather(std::vector<Entry>& entries, Index order, MatrixBlock& out) {
    for (const Entry& entry : entries) {
      if (out.touched.empty() || out.touched.back() != entry.position)
        out.touched.push_back(entry.position);
    }
    std::stable_sort(entries.begin(), entries.end(),
                     [](const Entry& a, const Entry& b) { return a.line < b.line; });
    std::vector<Range> lines;
    for (Index k = 0; k < length(entries); ++k) {
      if (k == 0 || entries[k].line != entries[k - 1].line) lines.push_back({k, k});
      ++lines.back().end;
    }
    std::stable_sort(lines.begin(), lines.end(),
                     [](Range a, Range b) { return a.size() > b.size(); });
    for (const Range line : lines) {
      out.lines.push_back(entries[line.begin].line);
      for (Index k = line.begin; k < line.end; ++k) {
        out.matrices.entries.push_back(
            MatrixEntry::of_packed(order, entries[k].position, entries[k].value));
      }
      out.matrices.starts.push_back(length(out.matrices.entries));
    }
  }

  const SparseMatrix& upper_;
  const CompactMatrix& a_;
  std::vector<bool> kept_;  // rows on which a Schur complement lies
  Indices taken_;           // each variable's entries in semidefinite rows; more if it is in P
};

}  // namespace

std::vector<Range> ConeSizes::curved() const {
  std::vector<Range> ranges;
  Index row = zero + nonnegative;
  const auto add = [&](Index size) {
    ranges.push_back({row, row + size});
    row += size;
  };
  for (const Index size : second_order) add(size);
  for (const Index order : semidefinite) add(order * (order + 1) / 2);
  for (Index k = 0; k < exponential + length(power); ++k) add(3);
  return ranges;
}

Index ConeSizes::rows() const {
  Index count = std::accumulate(second_order.begin(), second_order.end(), linear());
  for (const Index order : semidefinite) count += order * (order + 1) / 2;
  return count + 3 * (exponential + length(power));
}

bool ConeSizes::operator==(const ConeSizes& other) const {
  const auto fields = [](const ConeSizes& s) {
    return std::tie(s.zero, s.nonnegative, s.second_order, s.semidefinite, s.exponential, s.power);
  };
  return fields(*this) == fields(other);
}

std::vector<ConePtr> bare_cones(const ConeSizes& sizes) {
  std::vector<ConePtr> cones;
  const auto next = [&](Index size) {
    return Cone::Place{cones.empty() ? 0 : cones.back()->first + cones.back()->size, size, false};
  };
  if (sizes.zero > 0) cones.push_back(zero_rows(0, sizes.zero));
  if (sizes.nonnegative > 0) cones.push_back(nonnegative_rows(next(sizes.nonnegative)));
  for (const Index size : sizes.second_order) cones.push_back(second_order_rows(next(size)));
  for (const Index order : sizes.semidefinite)
    cones.push_back(std::make_unique<SemidefiniteRows>(next(0).first, order, false));
  for (Index k = 0; k < sizes.exponential; ++k) cones.push_back(exponential_rows(next(3)));
  for (const double exponent : sizes.power) cones.push_back(power_rows(next(3), exponent));
  return cones;
}

ConeLayout::ConeLayout(const ConeSizes& sizes, const SparseMatrix& upper, const CompactMatrix& a,
                       Context& context) {
  const std::vector<Range> curved = sizes.curved();
  const Range* matrices = curved.data() + sizes.second_order.size();
  Planner planner(upper, a);
  for (Index k = 0; k < length(sizes.semidefinite); ++k) planner.note_block(matrices[k]);
  for (Index k = 0; k < length(sizes.semidefinite); ++k) {
    blocks.push_back(planner.block(matrices[k], sizes.semidefinite[k]));
    context.spend(10 * kFreshWork * static_cast<double>(blocks.back().matrices.entries.size()));
  }

  if (sizes.zero > 0) cones.push_back(zero_rows(0, sizes.zero));
  const auto condensed = [&](Index i) {
    return planner.place({i, i + 1}, Cone::kDiagonal).condensed;
  };
  for (Index first = sizes.zero, end = first + sizes.nonnegative, i = first; i < end; first = i) {
    const bool own = condensed(first);
    while (i < end && condensed(i) == own) ++i;
    cones.push_back(nonnegative_rows({first, i - first, own}));
  }
  const Range* rows = curved.data();
  for (const Index size : sizes.second_order) {
    const Cone::Form form = size > kLargestBlock ? Cone::kSpiked : Cone::kBlock;
    cones.push_back(second_order_rows(planner.place(*rows++, form)));
  }
  for (Index k = 0; k < length(blocks); ++k, ++rows) {
    MatrixBlock& block = blocks[k];
    const Index order = sizes.semidefinite[k];
    const auto square = static_cast<double>(order * order);
    const auto lines = static_cast<double>(block.lines.size());
    allocate("a semidefinite cone", kBlockBytes * square, [&] {
      auto cone = std::make_unique<SemidefiniteRows>(rows->begin, order, block.variables.empty());
      block.cone = cone.get();
      cones.push_back(std::move(cone));
    });
    block_entries += lines * lines / 2;
    block_work +=
        Sandwich::traces_work(order, block.matrices) +
        lines * lines * (kProductFlopWork * lines / 3 + 4 * kSparseEntryWork) +
        square * (2 * kProductFlopWork * kProductsPerStep * static_cast<double>(order) + 200);
  }
  for (Index k = 0; k < sizes.exponential; ++k)
    cones.push_back(exponential_rows(planner.place(*rows++, Cone::kBlock)));
  for (const double exponent : sizes.power)
    cones.push_back(power_rows(planner.place(*rows++, Cone::kBlock), exponent));
  for (const ConePtr& cone : cones) {
    degree += cone->degree;
    projection_work += cone->projection_work();
  }
}

}  // namespace admm
