#include "linalg/normal_solver.hpp"

#include <algorithm>
#include <utility>

#include "linalg/grid.hpp"
#include "linalg/iterative/conjugate_gradient.hpp"
#include "linalg/sparse/ldl.hpp"
#include "linalg/sparse/saddle_matrix.hpp"

namespace admm {
namespace {

// A sparse entry costs about this many dense ones, and a small dense factor costs next to nothing.
constexpr double kSparsePrice = 5;
constexpr double kSmallMatrix = 2500;

// CG is preferred to a sparse factor that costs more than this many products with the matrix.
constexpr double kDearestFactor = 2e4;

class DiagonalSolver final : public NormalSolver {
 public:
  void prepare(const Vector& shift, const Vector& /*weights*/, Context& /*context*/) override {
    inverse_ = shift.cwiseInverse();
  }
  void solve(VectorRef v, double /*accuracy*/, Context& /*context*/) override {
    v.array() *= inverse_.array();
  }

 private:
  Vector inverse_;
};

// The sum of blocks on the diagonal.
SparseMatrix on_diagonal(const std::vector<Placed>& blocks, Index size, Context& context) {
  std::vector<Eigen::Triplet<double, Index>> entries;
  for (const Placed& block : blocks) {
    const SparseMatrix part = to_sparse(*block.matrix);
    for (Index j = 0; j < part.cols(); ++j) {
      for (SparseMatrix::InnerIterator entry(part, j); entry; ++entry) {
        entries.emplace_back(block.first_col + entry.row(), block.first_col + j, entry.value());
      }
    }
    context.spend(kFreshWork * static_cast<double>(part.nonZeros()));
  }
  SparseMatrix whole(size, size);
  whole.setFromTriplets(entries.begin(), entries.end());
  return whole;
}

SparseMatrix transposed(const Stacked& w, Index entries, Context& context) {
  SparseMatrix whole(w.cols(), w.rows());
  whole.reserve(entries);
  Index row = 0;
  for (const Placed& block : w.blocks()) {
    const DenseView* view = block.matrix->dense();
    const SparseMatrix part =
        view ? SparseMatrix() : SparseMatrix(to_sparse(*block.matrix).transpose());
    for (Index i = 0; i < block.matrix->rows(); ++i, ++row) {
      whole.startVec(row);
      const auto put = [&](Index j, double value) {
        whole.insertBack(block.first_col + j, row) = value;
      };
      if (view) {
        for (Index j = 0; j < view->cols; ++j) {
          const double value = view->data[i * view->row_stride + j * view->col_stride];
          if (value != 0) put(j, value);
        }
      } else {
        for (SparseMatrix::InnerIterator entry(part, i); entry; ++entry)
          put(entry.row(), entry.value());
      }
      context.spend(kFreshWork * static_cast<double>(whole.col(row).nonZeros()));
    }
  }
  whole.finalize();
  return whole;
}

// Infinite if an operator has none.
double stored_entries(const std::vector<Placed>& blocks) {
  double count = 0;
  for (const Placed& block : blocks) {
    const Operator& matrix = *block.matrix;
    if (!matrix.dense() && !matrix.sparse()) return std::numeric_limits<double>::infinity();
    count += static_cast<double>(matrix.dense() ? matrix.rows() * matrix.cols()
                                                : matrix.sparse()->starts[matrix.cols()]);
  }
  return count;
}

// Factorises the matrix itself if the rows of W are short, and else the larger but sparser
// [P + diag(shift), Wᵀ; W, -diag(weights)⁻¹].
class SparseSolver final : public NormalSolver {
 public:
  SparseSolver(const std::vector<Placed>& p, const Stacked& w, double most_work, Context& context)
      : p_(on_diagonal(p, w.cols(), context)),
        transposed_(transposed(w, static_cast<Index>(stored_entries(w.blocks())), context)),
        reduced_(has_short_columns(transposed_)),
        upper_(reduced_ ? reduced(Vector::Ones(w.rows())) : saddle_point_matrix(p_, transposed_)),
        diagonal_(upper_.diagonal()),
        factor_(upper_, context, most_work),
        long_(upper_.rows()) {}

  [[nodiscard]] const SparseLdl& factor() const { return factor_; }

  void prepare(const Vector& shift, const Vector& weights, Context& context) override {
    long_.head(shift.size()) = shift;
    if (reduced_) {
      upper_ = reduced(weights);
      diagonal_ = upper_.diagonal();
    } else {
      long_.tail(weights.size()) = -weights.cwiseInverse();
    }
    for (Index j = 0; j < long_.size(); ++j) diagonal_entry(upper_, j) = diagonal_[j] + long_[j];
    factor_.factorise(upper_, long_ /= 2, context);
  }

  void solve(VectorRef v, double /*accuracy*/, Context& context) override {
    if (reduced_) return factor_.solve(v, context);
    long_.setZero().head(v.size()) = v;
    factor_.solve(long_, context);
    v = long_.head(v.size());
  }

  [[nodiscard]] bool bears_small_shifts() const override { return reduced_; }

 private:
  static bool has_short_columns(const SparseMatrix& matrix) {
    constexpr Index kShort = 4;
    Index pairs = 0;
    for (Index j = 0; j < matrix.cols(); ++j)
      pairs += matrix.col(j).nonZeros() * matrix.col(j).nonZeros();
    return pairs <= kShort * matrix.nonZeros();
  }

  // Eigen's product keeps entries that cancel, so the pattern does not depend on the weights.
  [[nodiscard]] SparseMatrix reduced(const Vector& weights) const {
    const SparseMatrix weighted = transposed_ * weights.asDiagonal();
    const SparseMatrix gram = weighted * SparseMatrix(transposed_.transpose());
    return saddle_point_matrix(p_ + gram, SparseMatrix(p_.rows(), 0));
  }

  SparseMatrix p_, transposed_;
  bool reduced_;
  SparseMatrix upper_;
  Vector diagonal_;
  SparseLdl factor_;
  Vector long_;
};

class CgSolver : public NormalSolver {
 public:
  CgSolver(std::vector<Placed> p, Stacked w, Context& context)
      : p_(std::move(p)),
        w_(std::move(w)),
        cg_(w_.cols()),
        diagonal_(block_diagonal(p_, w_.cols(), context)),
        row_image_(w_.rows()),
        scratch_(w_.cols()) {}

  void prepare(const Vector& shift, const Vector& weights, Context& context) override {
    shift_ = shift;
    weights_ = weights;
    inverse_diagonal_ = (diagonal_ + shift + w_.adjoint_squares(weights, context)).cwiseInverse();
  }

  void solve(VectorRef v, double accuracy, Context& context) override {
    const auto apply = [&](const ConstVectorRef& x, VectorRef out) { multiply(x, out, context); };
    cg_.solve(apply, inverse_diagonal_, accuracy, v, context);
  }

  [[nodiscard]] bool iterative() const override { return true; }

 protected:
  void multiply(const ConstVectorRef& x, VectorRef out, Context& context) {
    out = shift_.cwiseProduct(x);
    add_block_product(p_, x, out, scratch_, context);
    w_.multiply(x, row_image_, context);
    row_image_.array() *= weights_.array();
    w_.add_adjoint(row_image_, out, context);
  }

  std::vector<Placed> p_;
  Stacked w_;
  ConjugateGradient cg_;
  Vector diagonal_, shift_, weights_, inverse_diagonal_, row_image_, scratch_;
};

// The transform solves the system if every block fits it, and has one weight. Otherwise it solves
// that of the mean weights, scaled to the true diagonal, as the preconditioner of CG.
class TransformSolver final : public CgSolver {
 public:
  TransformSolver(const std::vector<Placed>& p, const Stacked& w,
                  std::unique_ptr<Diagonaliser> transform, Context& context)
      : CgSolver(p, w, context), transform_(std::move(transform)) {}

  void prepare(const Vector& shift, const Vector& weights, Context& context) override {
    const Indices& fits = transform_->fits();
    Vector means = Vector::Ones(length(fits));
    double rest = shift.mean();
    direct_ =
        is_constant(shift) && *std::min_element(fits.begin(), fits.end()) == Diagonaliser::kExact;
    Index k = 0;
    for (const Placed& block : p_) {
      if (fits[k++] == Diagonaliser::kNone)
        rest += block_diagonal({block}, w_.cols(), context).mean();
    }
    w_.for_each([&](const Placed& block, Index row) {
      const auto own = weights.segment(row, block.matrix->rows());
      direct_ = direct_ && is_constant(own);
      means[k] = own.size() > 0 ? own.mean() : 0.0;
      if (fits[k++] != Diagonaliser::kNone) return;
      block.matrix->adjoint_squares(own, scratch_.head(block.matrix->cols()), context);
      rest += scratch_.head(block.matrix->cols()).sum() / static_cast<double>(w_.cols());
    });
    transform_->weigh(rest, means);
    if (direct_) return;
    CgSolver::prepare(shift, weights, context);
    scale_ = (inverse_diagonal_ * inverse_diagonal_.cwiseInverse().mean()).cwiseSqrt();
  }

  void solve(VectorRef v, double accuracy, Context& context) override {
    if (direct_) return transform_->solve(v, context);
    const auto apply = [&](const ConstVectorRef& x, VectorRef out) { multiply(x, out, context); };
    const auto precondition = [&](const ConstVectorRef& in, VectorRef out) {
      transform_->solve(out = scale_.cwiseProduct(in), context);
      out.array() *= scale_.array();
    };
    const bool rough = accuracy >= kRoughAccuracy;
    cg_.solve(apply, precondition, rough ? kRougher : accuracy,
              rough ? kFewSteps : kLeastSteps + 2 * v.size(), v, context);
  }

  [[nodiscard]] bool iterative() const override { return !direct_; }
  [[nodiscard]] bool factorises() const override { return false; }
  [[nodiscard]] bool bears_small_shifts() const override { return true; }

 private:
  static constexpr Index kLeastSteps = 50;

  // Under this preconditioner a residual is close to the error itself, and one digit of each
  // change costs ADMM no iterations.
  static constexpr double kRougher = 0.1;
  static constexpr Index kFewSteps = 20;

  static bool is_constant(const ConstVectorRef& v) {
    constexpr double kRounding = 1e-14;
    return v.size() == 0 || ((v.array() - v[0]).abs() <= kRounding * v[0]).all();
  }

  std::unique_ptr<Diagonaliser> transform_;
  Vector scale_;
  bool direct_ = false;
};

std::unique_ptr<NormalSolver> matrix_free_solver(const std::vector<Placed>& p, const Stacked& w,
                                                 Context& context) {
  for (const std::vector<Placed>* blocks : {&w.blocks(), &p}) {
    for (const Placed& block : *blocks) {
      if (!block.matrix->grid || block.matrix->cols() != w.cols()) continue;
      auto transform = block.matrix->grid->diagonaliser(p, w.blocks());
      if (!transform) return std::make_unique<CgSolver>(p, w, context);
      return std::make_unique<TransformSolver>(p, w, std::move(transform), context);
    }
  }
  return std::make_unique<CgSolver>(p, w, context);
}

}  // namespace

std::unique_ptr<NormalSolver> normal_solver(const std::vector<Placed>& p, const Stacked& w,
                                            double bytes, Context& context) {
  const double entries = stored_entries(p) + stored_entries(w.blocks());
  if (p.empty() && w.rows() == 0) return std::make_unique<DiagonalSolver>();
  if (std::isinf(entries)) return matrix_free_solver(p, w, context);

  // A solve on the rows' side also reads W twice, so it has to be clearly the smaller.
  const auto cols = static_cast<double>(w.cols());
  const bool by_rows = p.empty() && 1.5 * static_cast<double>(w.rows()) < cols;
  const double order = by_rows ? static_cast<double>(w.rows()) : cols;
  if (order * cols <= kSparsePrice * entries + kSmallMatrix) {
    if (16 * order * order > bytes) return std::make_unique<CgSolver>(p, w, context);
    return by_rows ? row_cholesky(w) : column_cholesky(p, w);
  }
  const double product = kSparseEntryWork * entries + kColumnWork * cols;
  auto sparse = std::make_unique<SparseSolver>(p, w, kDearestFactor * product, context);
  if (sparse->factor().bytes() <= bytes &&
      sparse->factor().factor_work() <= kDearestFactor * product) {
    return sparse;
  }
  return std::make_unique<CgSolver>(p, w, context);
}

void add_block_product(const std::vector<Placed>& p, const ConstVectorRef& x, VectorRef out,
                       Vector& scratch, Context& context) {
  for (const Placed& block : p) {
    const Index size = block.matrix->cols();
    block.matrix->multiply(x.segment(block.first_col, size), scratch.head(size), context);
    out.segment(block.first_col, size) += scratch.head(size);
  }
}

Vector block_diagonal(const std::vector<Placed>& p, Index size, Context& context) {
  Vector diagonal = Vector::Zero(size);
  for (const Placed& block : p) {
    Operator& matrix = *block.matrix;
    auto part = diagonal.segment(block.first_col, matrix.cols());
    if (const DenseView* view = matrix.dense()) {
      for (Index j = 0; j < part.size(); ++j) {
        part[j] += view->data[j * (view->row_stride + view->col_stride)];
      }
    } else if (matrix.sparse()) {
      part += to_sparse(matrix).diagonal();
    } else {  // the norm of a column bounds its diagonal entry
      Vector squares(part.size());
      matrix.adjoint_squares(Vector::Ones(part.size()), squares, context);
      part += squares.cwiseSqrt();
    }
  }
  return diagonal;
}

}  // namespace admm
