// The lines of an MPS file, as words and numbers.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <string_view>

#include "runtime/types.hpp"

namespace admm::mps {

using Word = std::string_view;

// A fault of the file. Line zero stands for the file as a whole.
class Fault : public std::invalid_argument {
 public:
  Fault(Index line, const std::string& cause);
  Index line;
};

// For a message: in quotes, short, and with only printable ASCII.
std::string quoted(Word word);

// Whether the word is this keyword, in any case.
bool is(Word word, Word keyword);

// It may have a D for its exponent, and may be infinite.
std::optional<double> to_number(Word word);

struct Words {
  static constexpr int kMost = 8;  // later ones are left out

  std::array<Word, kMost> items;
  int count = 0;

  Word operator[](int k) const { return k < count ? items[k] : Word(); }
};

class Cards {
 public:
  explicit Cards(std::string_view text) : rest_(text) {}

  // Moves to the next line that is not blank, and splits it at white space.
  bool next();

  [[nodiscard]] Index line() const { return line_; }
  [[nodiscard]] bool indented() const { return words_[0].data() != card_.data(); }
  [[nodiscard]] bool comment() const { return card_[0] == '*' || words_[0] == "*"; }
  [[nodiscard]] const Words& words() const { return words_; }
  [[nodiscard]] Word after_first_word() const;

  // The six fields of the fixed format, which may be blank or hold spaces.
  [[nodiscard]] Words fields() const;

  [[noreturn]] void fail(const std::string& cause) const { throw Fault(line_, cause); }

 private:
  std::string_view rest_, card_;
  Index line_ = 0;
  Words words_;
};

}  // namespace admm::mps
