#include "linalg/dense/inner_products.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "linalg/dense/product.hpp"
#include "runtime/simd.hpp"

namespace admm {
namespace {

// A register tile is kStreamed lines that come from L2, by kResident lines that stay in L1.
#if defined(EIGEN_VECTORIZE_AVX512)
constexpr int kStreamed = 4, kResident = 6;
#elif defined(EIGEN_VECTORIZE_AVX)
constexpr int kStreamed = 3, kResident = 4;
#else
constexpr int kStreamed = 2, kResident = 2;
#endif
constexpr Index kPieceBytes = 4096;  // of a line
constexpr Index kSkewBytes = 192;    // between pieces, so that they differ in cache set
constexpr Index kBlockLines = 48;    // these pieces stay in L2
constexpr Index kHeldLines = 768;    // and these in L3

template <class Scalar>
class InnerProducts {
  static constexpr int kWidth = simd::kLanes * sizeof(double) / sizeof(Scalar);
  static constexpr Index kPiece = kPieceBytes / sizeof(Scalar);
  static constexpr Index kStride = (kPieceBytes + kSkewBytes) / sizeof(Scalar);
  using Terms = Eigen::Array<Scalar, kWidth, 1>;

 public:
  InnerProducts(const LineWriter<Scalar>& write, Index depth, MatrixRef& out, Context& context)
      : write_(write),
        depth_(depth),
        known_(out.rows() - out.cols()),
        out_(out),
        context_(context) {}

  static double work(Index rows, Index cols, Index depth) {
    return 2 * kProductFlopWork * static_cast<double>(sizeof(Scalar)) / sizeof(double) *
           static_cast<double>(rows) * static_cast<double>(cols) * static_cast<double>(depth);
  }

  // Adds up these columns of the result, less what is above the diagonal of its last rows.
  void add_columns(Range cols) {
    constexpr Index kAlignment = 64;
    constexpr Index kLines = kHeldLines + kBlockLines;
    thread_local Eigen::Array<Scalar, Eigen::Dynamic, 1> buffer(kLines * kStride + kAlignment);
    Scalar* block =
        buffer.data() + Eigen::internal::first_aligned<kAlignment>(buffer.data(), buffer.size());
    Scalar* held = block + kBlockLines * kStride;
    const Index pieces = (depth_ + kPiece - 1) / kPiece;
    const Index step = ((depth_ + pieces - 1) / pieces + kWidth - 1) / kWidth * kWidth;
    for (Index j = cols.begin; j < cols.end; j += kHeldLines) {
      const Range right{known_ + j, known_ + std::min(j + kHeldLines, cols.end)};
      for (Index k = 0; k < depth_; k += step) {
        entries_ = {k, std::min(k + step, depth_)};
        pack(right, held);
        for_blocks(right, [&](Range left) {
          add_block(left, held + (left.begin - right.begin) * kStride, {right.begin, left.end},
                    held);
        });
        for (const Range others : {Range{0, known_}, Range{right.end, out_.rows()}}) {
          for_blocks(others, [&](Range left) { add_block(left, pack(left, block), right, held); });
        }
      }
    }
  }

 private:
  template <class Body>
  static void for_blocks(Range lines, const Body& body) {
    for (Index i = lines.begin; i < lines.end; i += kBlockLines) {
      body({i, std::min(i + kBlockLines, lines.end)});
    }
  }

  [[nodiscard]] Index padded() const { return (entries_.size() + kWidth - 1) / kWidth * kWidth; }

  const Scalar* pack(Range lines, Scalar* out) const {
    write_(lines, entries_, out, kStride);
    for (Index k = 0; k < lines.size(); ++k) {
      std::fill(out + k * kStride + entries_.size(), out + k * kStride + padded(), Scalar{0});
    }
    return out;
  }

  void add_block(Range left, const Scalar* a, Range right, const Scalar* b) {
    for (Index j = right.begin; j < right.end; j += kResident) {
      // Of the lines that are columns too, those before j are above the diagonal.
      const Index first = left.begin < known_ ? left.begin : std::max(left.begin, j);
      for (Index i = first; i < left.end; i += kStreamed) {
        add_tile(a + (i - left.begin) * kStride, std::min<Index>(kStreamed, left.end - i),
                 b + (j - right.begin) * kStride, std::min<Index>(kResident, right.end - j),
                 &out_(i, j - known_));
      }
    }
    context_.checkpoint(work(left.size(), right.size(), entries_.size()));
  }

  // Lines beyond `rows` and `cols` repeat the last one, and their sums are dropped.
  void add_tile(const Scalar* a, Index rows, const Scalar* b, Index cols, double* out) const {
    std::array<const Scalar*, kStreamed> left{};
    std::array<const Scalar*, kResident> right{};
    for (int r = 0; r < kStreamed; ++r) left[r] = a + std::min<Index>(r, rows - 1) * kStride;
    for (int c = 0; c < kResident; ++c) right[c] = b + std::min<Index>(c, cols - 1) * kStride;
    std::array<std::array<Terms, kStreamed>, kResident> sums;
    ADMM_UNROLL(8)
    for (auto& column : sums) {
      for (Terms& sum : column) sum.setZero();
    }
    const Index size = padded();
    for (Index k = 0; k < size; k += kWidth) {
      std::array<Terms, kStreamed> factors;
      for (int r = 0; r < kStreamed; ++r) factors[r] = in_register(left[r] + k);
      ADMM_UNROLL(8)
      for (int c = 0; c < kResident; ++c) {
        const Terms other = in_register(right[c] + k);
        for (int r = 0; r < kStreamed; ++r) sums[c][r] += factors[r] * other;
      }
    }
    std::array<std::array<Scalar, kStreamed>, kResident> tile;  // so that `sums` can be registers
    ADMM_UNROLL(8)
    for (int c = 0; c < kResident; ++c) {
      for (int r = 0; r < kStreamed; ++r) tile[c][r] = sums[c][r].sum();
    }
    for (Index c = 0; c < cols; ++c) {
      for (Index r = 0; r < rows; ++r) out[r + c * out_.outerStride()] += tile[c][r];
    }
  }

  // Left to itself, GCC loads an operand again for each product, and the loads are then the limit.
  static EIGEN_ALWAYS_INLINE Terms in_register(const Scalar* address) {
    Terms terms = Terms::Map(address);
#if defined(__GNUC__) && defined(EIGEN_VECTORIZE_AVX)
    auto packet = terms.template packet<Eigen::Unaligned>(0);
    __asm__("" : "+v"(packet));
    terms.template writePacket<Eigen::Unaligned>(0, packet);
#endif
    return terms;
  }

  const LineWriter<Scalar>& write_;
  Index depth_, known_;
  MatrixRef& out_;
  Context& context_;
  Range entries_{0, 0};
};

}  // namespace

template <class Scalar>
void inner_products(const LineWriter<Scalar>& write, Index depth, MatrixRef out, Context& context) {
  out.setZero();
  if (out.size() == 0 || depth == 0) return;
  const auto rows = static_cast<double>(out.rows());
  const auto known = static_cast<double>(out.rows() - out.cols());
  const double work =
      InnerProducts<Scalar>::work(2 * out.rows() - out.cols(), out.cols(), depth) / 2;
  context.parallel(work, [&](int part, int parts) {
    const auto edge = [&](int p) {  // the columns before edge(p) hold p / parts of the trapezoid
      const double share = static_cast<double>(p) / parts;
      const double height = std::sqrt((1 - share) * rows * rows + share * known * known);
      return p == parts ? out.cols() : static_cast<Index>(std::max(rows - height, 0.0));
    };
    InnerProducts<Scalar>(write, depth, out, context).add_columns({edge(part), edge(part + 1)});
  });
  mirror_lower(out.bottomRows(out.cols()));
}

template void inner_products(const LineWriter<float>&, Index, MatrixRef, Context&);
template void inner_products(const LineWriter<double>&, Index, MatrixRef, Context&);

}  // namespace admm
