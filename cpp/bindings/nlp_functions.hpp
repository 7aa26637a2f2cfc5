// A nonlinear program's Python callables, as the core calls them.
#pragma once

#include "bindings/bindings.hpp"
#include "nlp/program.hpp"

namespace admm::bindings {

// Floats, float64 arrays and tidy CSR or CSC matrices are read in place. Any other answer goes to
// `reader`, the module admm_core.nlp.answers, which converts it or raises an error that names the
// callable.
class NlpCallables final : public nlp::Functions {
 public:
  // Each is called with x and then its `arguments`, and may be None.
  struct Term {
    py::object name, value, slope, hessian;
    py::tuple arguments;
    Range rows;
  };

  NlpCallables(py::object reader, Term objective, bool paired, std::vector<Term> constraints,
               Index cols);

  double objective(const Vector& x, Vector& gradient) override;
  void gradient(const Vector& x, VectorRef out) override;
  void values(Index block, const Vector& x, VectorRef out) override;
  void append_jacobian(Index block, const Vector& x, nlp::Rows& out) override;
  nlp::Rows hessian(const Vector& x, double weight, const Vector& y) override;
  [[nodiscard]] bool has_products() const override { return !products_.empty(); }
  void add_product(const Vector& v, VectorRef out) override;

  // A name is a term's own, and what follows it.
  struct Name {
    py::handle stem;
    const char* suffix;
    [[nodiscard]] py::object text() const { return py::str("{}{}").format(stem, suffix); }
  };

  static void read_matrix(const py::object& reader, Name name, const py::object& value, Index rows,
                          nlp::Rows& out);

 private:
  struct Product {
    Name name;
    py::object multiply;
    double weight;
  };

  void read_vector(Name name, const py::object& value, VectorRef out) const;
  void add_hessian(Name name, const py::object& value, double weight, nlp::Rows& total);

  py::object reader_;
  Term objective_;
  bool paired_;
  std::vector<Term> constraints_;
  Index cols_;
  std::vector<Product> products_;
  Index hessians_ = 0;  // so far
};

}  // namespace admm::bindings
