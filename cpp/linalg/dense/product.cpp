#include "linalg/dense/product.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "runtime/simd.hpp"

#ifdef __GNUC__  // a register type loses its alignment as a template argument, which does no harm
#pragma GCC diagnostic ignored "-Wignored-attributes"
#endif

namespace admm {
namespace {

using simd::kLanes;
using Pack = simd::Pack<>;

// A register tile is kTileGroups x 1 groups of kLanes lines: 12 of AVX2's 16 registers,
// 24 of AVX-512's 32, and 8 of SSE2's 16.
#ifdef EIGEN_VECTORIZE_AVX
constexpr int kTileGroups = 3;
#else
constexpr int kTileGroups = 1;
#endif
constexpr Index kTileLines = Index{kTileGroups} * kLanes;
constexpr Index kDepth = 256;                      // one packed group stays in L1
constexpr Index kCacheLines = Index{24} * kLanes;  // this many packed lines stay in L2
constexpr Index kPanelLines = 1536;                // and this many in L3
constexpr Index kStridedDepth = 8;  // rows read side by side when entries of a line are far apart
constexpr Index kPadding = 3;       // packs between groups, so that groups differ in cache set

constexpr Index kAhead = Index{12} * kLanes;  // entries: how far the kernel prefetches

struct Panel {
  const double* data;
  Index count, depth;
  [[nodiscard]] Index group_stride() const { return (depth + kPadding) * kLanes; }
  [[nodiscard]] const double* group(Index line) const {
    return data + line / kLanes * group_stride();
  }
};

// Interleaves the entries [begin, end) of kLanes lines. Lines past `last` repeat the last one.
template <bool Transformed>
void pack_group(const Lines& lines, Index first, Index last, Range depth, double* out) {
  std::array<const double*, kLanes> source{};
  Pack shift = Pack::Zero();
  for (int lane = 0; lane < kLanes; ++lane) {
    const Index i = std::min(first + lane, last);
    const Index line = lines.index ? lines.index[i] : i;
    source[lane] = lines.data + line * lines.line_stride;
    if (lines.line_shift) shift[lane] = lines.line_shift[line];
  }
  const Index stride = lines.depth_stride;
  Index k = depth.begin;
#ifdef EIGEN_VECTORIZE_AVX
  // Contiguous lines are transposed in registers, four by four.
  namespace packet = Eigen::internal;
  using Four = packet::Packet4d;
  for (; stride == 1 && !lines.depth_shift && k + 4 <= depth.end;
       k += 4, out += 4 * Index{kLanes}) {
    for (int lane = 0; lane < kLanes; lane += 4) {
      packet::PacketBlock<Four, 4> block;
      for (int l = 0; l < 4; ++l) {
        Four& entries = block.packet[l] = packet::ploadu<Four>(source[lane + l] + k);
        if (Transformed) entries = packet::psub(entries, packet::pset1<Four>(shift[lane + l]));
        if (Transformed && lines.depth_scale) {
          entries = packet::pmul(entries, packet::ploadu<Four>(lines.depth_scale + k));
        }
      }
      packet::ptranspose(block);
      for (Index d = 0; d < 4; ++d) packet::pstoreu(out + d * kLanes + lane, block.packet[d]);
    }
  }
#endif
  for (; k < depth.end; ++k, out += kLanes) {
    const double offset = Transformed && lines.depth_shift ? lines.depth_shift[k] : 0.0;
    const double scale = Transformed && lines.depth_scale ? lines.depth_scale[k] : 1.0;
    std::array<double, kLanes> entries{};
    for (int lane = 0; lane < kLanes; ++lane) entries[lane] = source[lane][k * stride];
    for (int lane = 0; lane < kLanes; ++lane) {
      out[lane] = Transformed ? (entries[lane] - shift[lane] - offset) * scale : entries[lane];
    }
  }
}

Panel pack(const Lines& lines, Range range, Range depth, double* buffer) {
  const Panel panel{buffer, range.size(), depth.size()};
  const bool transformed = lines.line_shift || lines.depth_shift || lines.depth_scale;
  const bool adjacent =
      !lines.line_shift && !lines.depth_shift && !lines.index && lines.line_stride == 1;
  const Index step = lines.depth_stride == 1 ? kDepth : kStridedDepth;
  for (Index k = depth.begin; k < depth.end; k += step) {
    const Range piece{k, std::min(k + step, depth.end)};
    double* out = buffer + (k - depth.begin) * kLanes;
    for (Index i = range.begin; i < range.end; i += kLanes, out += panel.group_stride()) {
      if (adjacent && i + kLanes <= range.end) {
        const double* source = lines.data + i + k * lines.depth_stride;
        for (Index d = 0; d < piece.size(); ++d) {
          const double scale = lines.depth_scale ? lines.depth_scale[k + d] : 1.0;
          simd::at(out + d * kLanes) = scale * simd::at(source + d * lines.depth_stride);
        }
      } else if (transformed) {
        pack_group<true>(lines, i, range.end - 1, piece, out);
      } else {
        pack_group<false>(lines, i, range.end - 1, piece, out);
      }
    }
  }
  return panel;
}

struct Target {
  double* data;
  Index stride;
  double factor;
  bool lower;
};

// Adds the products of the left lines from i on with the kLanes right lines from j on.
template <int Groups>
void add_tile(const Panel& left, const Panel& right, Index i, Index j, const Target& target) {
  const double* a = left.group(i);
  const double* b = right.group(j);
  const Index next_group = left.group_stride();
  double* out = target.data + i + j * target.stride;
  std::array<std::array<Pack, Groups>, kLanes> sum;
  ADMM_UNROLL(8)
  for (int c = 0; c < kLanes; ++c) {
    for (Pack& entry : sum[c]) entry.setZero();
    for (Index g = 0; g <= Groups; ++g) simd::prefetch(out + g * kLanes + c * target.stride);
  }
  ADMM_UNROLL(2)
  for (Index k = 0; k < left.depth; ++k, a += kLanes, b += kLanes) {
    std::array<Pack, Groups> factor;
    for (int g = 0; g < Groups; ++g) factor[g] = simd::at(a + g * next_group);
    if constexpr (kLanes == 8) {  // a step reads whole cache lines, faster than they come unasked
      for (int g = 0; g < Groups; ++g) simd::prefetch(a + g * next_group + kAhead);
      simd::prefetch(b + kAhead);
    }
    for (int c = 0; c < kLanes; ++c) {
      for (int g = 0; g < Groups; ++g) sum[c][g] += factor[g] * b[c];
    }
  }
  constexpr Index kRows = Index{Groups} * kLanes;
  const Index rows = std::min(kRows, left.count - i);
  const Index cols = std::min<Index>(kLanes, right.count - j);
  const bool diagonal = target.lower && i == j;
  if (rows == kRows && cols == kLanes && !diagonal) {
    const double factor = target.factor;
    const Index stride = target.stride;
    ADMM_UNROLL(8)
    for (int c = 0; c < kLanes; ++c) {
      for (Index g = 0; g < Groups; ++g) {
        simd::at(out + g * kLanes + c * stride) += factor * sum[c][g];
      }
    }
    return;
  }
  std::array<double, kRows * kLanes> tile;  // a copy, so that `sum` can live in registers
  ADMM_UNROLL(8)
  for (int c = 0; c < kLanes; ++c) {
    for (Index g = 0; g < Groups; ++g) simd::at(&tile[c * kRows + g * kLanes]) = sum[c][g];
  }
  for (Index c = 0; c < cols; ++c) {
    for (Index r = diagonal ? c : 0; r < rows; ++r) {
      out[r + c * target.stride] += target.factor * tile[c * kRows + r];
    }
  }
}

void add_panels(const Panel& left, const Panel& right, const Target& target) {
  for (Index block = 0; block < left.count; block += kCacheLines) {
    const Index end = std::min(block + kCacheLines, left.count);
    for (Index j = 0; j < (target.lower ? std::min(end, right.count) : right.count); j += kLanes) {
      Index i = target.lower ? std::max(block, j) : block;
      for (; i + kTileLines - kLanes < end; i += kTileLines) {
        add_tile<kTileGroups>(left, right, i, j, target);
      }
      if (i + kLanes < end) {
        add_tile<2>(left, right, i, j, target);
      } else if (i < end) {
        add_tile<1>(left, right, i, j, target);
      }
    }
  }
}

double product_work(Index rows, Index cols, Index depth) {
  return 2 * kProductFlopWork * static_cast<double>(rows) * static_cast<double>(cols) *
         static_cast<double>(depth);
}

// With target.lower, left and right are the same lines and both ranges begin at the same one.
void add_block(const Lines& left, Range rows, const Lines& right, Range cols, const Target& target,
               Context& context) {
  constexpr Index kPanelSize = kPanelLines * (kDepth + kPadding);
  thread_local Vector buffer(kPanelSize + kCacheLines * (kDepth + kPadding));
  for (Index j = cols.begin; j < cols.end; j += kPanelLines) {
    const Range across{j, std::min(j + kPanelLines, cols.end)};
    for (Index k = 0; k < left.depth; k += kDepth) {
      const Range depth{k, std::min(k + kDepth, left.depth)};
      const Range first{j, std::min(j + kPanelLines, rows.end)};
      Panel b = pack(right, target.lower ? first : across, depth, buffer.data());
      const Panel on_diagonal = b;
      b.count = across.size();
      if (target.lower) {
        add_panels(on_diagonal, b,
                   {target.data + j + j * target.stride, target.stride, target.factor, true});
        context.checkpoint(product_work(first.size(), b.count, b.depth) / 2);
      }
      for (Index i = target.lower ? first.end : rows.begin; i < rows.end; i += kCacheLines) {
        const Range down{i, std::min(i + kCacheLines, rows.end)};
        add_panels(pack(left, down, depth, buffer.data() + kPanelSize), b,
                   {target.data + i + j * target.stride, target.stride, target.factor, false});
        context.checkpoint(product_work(down.size(), b.count, b.depth));
      }
    }
  }
}

}  // namespace

void add_product(const Lines& left, const Lines& right, double factor, MatrixRef out,
                 Context& context) {
  if (out.size() == 0) return;
  const Target target{out.data(), out.outerStride(), factor, false};
  const bool split_rows = left.count > right.count;
  context.parallel(product_work(left.count, right.count, left.depth), [&](int part, int parts) {
    add_block(left, split_rows ? share(left.count, part, parts) : Range{0, left.count}, right,
              split_rows ? Range{0, right.count} : share(right.count, part, parts), target,
              context);
  });
}

void add_product_serially(const Lines& left, const Lines& right, double factor, MatrixRef out,
                          Context& context) {
  add_block(left, {0, left.count}, right, {0, right.count},
            {out.data(), out.outerStride(), factor, false}, context);
}

void add_lower_product(const Lines& lines, double factor, MatrixRef out, Context& context) {
  const Index count = lines.count;
  const Target target{out.data(), out.outerStride(), factor, true};
  context.parallel(product_work(count, count, lines.depth) / 2, [&](int part, int parts) {
    const auto edge = [&](int p) {  // the columns before edge(p) hold p / parts of the triangle
      const double fraction = 1 - std::sqrt(1 - static_cast<double>(p) / parts);
      return static_cast<Index>(fraction * static_cast<double>(count));
    };
    add_block(lines, {edge(part), count}, lines, {edge(part), edge(part + 1)}, target, context);
  });
}

void mirror_lower(MatrixRef matrix) {
  constexpr Index kBlock = 16;
  const Index size = matrix.rows();
  for (Index first = 0; first < size; first += kBlock) {
    for (Index i = first + 1; i < size; ++i) {
      for (Index j = first; j < std::min(first + kBlock, i); ++j) matrix(j, i) = matrix(i, j);
    }
  }
}

}  // namespace admm
