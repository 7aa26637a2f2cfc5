#include "qp/mps/cards.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>
#include <locale>
#include <sstream>

namespace admm::mps {
namespace {

bool blank(char c) { return c == ' ' || c == '\t' || c == '\f' || c == '\v'; }
bool digit(char c) { return c >= '0' && c <= '9'; }

Word trimmed(Word word) {
  while (!word.empty() && blank(word.front())) word.remove_prefix(1);
  while (!word.empty() && blank(word.back())) word.remove_suffix(1);
  return word;
}

// In no locale.
bool convert(const char* first, const char* last, double& value) {
#ifdef __cpp_lib_to_chars
  const auto [end, error] = std::from_chars(first, last, value);
  if (end != last || error != std::errc::result_out_of_range)
    return end == last && error == std::errc();
  const char* exponent = std::find_if(first, last, [](char c) { return c == 'e' || c == 'E'; });
  const bool tiny = last - exponent > 1 && exponent[1] == '-';
  value = std::copysign(tiny ? 0.0 : kInfinity, *first == '-' ? -1.0 : 1.0);
  return exponent != last;
#else
  std::istringstream stream(std::string(first, last));
  stream.imbue(std::locale::classic());
  return stream >> value && stream.eof();
#endif
}

}  // namespace

Fault::Fault(Index line, const std::string& cause)
    : std::invalid_argument((line > 0 ? "line " + std::to_string(line) : "it") + " " + cause),
      line(line) {}

std::string quoted(Word word) {
  constexpr std::size_t kLongest = 40;
  constexpr Word kHex = "0123456789abcdef";
  std::string out = "'";
  for (const char c : word.substr(0, kLongest)) {
    const auto code = static_cast<unsigned char>(c);
    if (code >= ' ' && code <= '~') {
      out += c;
    } else {
      out += {'\\', 'x', kHex[code / 16], kHex[code % 16]};
    }
  }
  return out + (word.size() > kLongest ? "...'" : "'");
}

bool is(Word word, Word keyword) {
  return std::equal(word.begin(), word.end(), keyword.begin(), keyword.end(), [](char c, char key) {
    return (c >= 'a' && c <= 'z' ? c - 'a' + 'A' : c) == key;
  });
}

std::optional<double> to_number(Word word) {
  const double sign = !word.empty() && word[0] == '-' ? -1.0 : 1.0;
  if (!word.empty() && (word[0] == '-' || word[0] == '+')) word.remove_prefix(1);
  if (is(word, "INF") || is(word, "INFINITY"))
    return sign * std::numeric_limits<double>::infinity();
  if (word.empty() || !(digit(word[0]) || word[0] == '.')) return std::nullopt;
  double value = 0;
  if (convert(word.data(), word.data() + word.size(), value)) return sign * value;
  std::string copy(word);
  std::replace_if(copy.begin(), copy.end(), [](char c) { return c == 'd' || c == 'D'; }, 'e');
  if (convert(copy.data(), copy.data() + copy.size(), value)) return sign * value;
  return std::nullopt;
}

bool Cards::next() {
  for (words_.count = 0; words_.count == 0 && !rest_.empty();) {
    const char* const end = rest_.data() + rest_.size();
    const char* at = rest_.data();
    const auto inside = [&] { return at != end && *at != '\n' && *at != '\r'; };
    while (inside()) {
      if (blank(*at)) {
        ++at;
        continue;
      }
      const char* first = at;
      while (inside() && !blank(*at)) ++at;
      if (words_.count < Words::kMost) words_.items[words_.count++] = Word(first, at - first);
    }
    card_ = rest_.substr(0, at - rest_.data());
    if (at != end) at += Word(at, end - at).substr(0, 2) == "\r\n" ? 2 : 1;
    rest_ = Word(at, end - at);
    ++line_;
  }
  return words_.count > 0;
}

Word Cards::after_first_word() const {
  return trimmed(card_.substr(words_[0].data() - card_.data() + words_[0].size()));
}

Words Cards::fields() const {
  constexpr std::array<std::size_t, 6> kFirst = {1, 4, 14, 24, 39, 49};
  constexpr std::array<std::size_t, 6> kEnd = {3, 12, 22, 39, 47, 72};  // a number may run on
  const auto part = [&](std::size_t first, std::size_t end) {
    return trimmed(card_.substr(std::min(first, card_.size()), end - first));
  };
  Words out;
  for (std::size_t k = 0; k < kFirst.size(); ++k) {
    const Word field = part(kFirst[k], kEnd[k]);
    const bool astride = k == 3 && part(kEnd[k] - 1, kEnd[k] + 1).size() == 2;
    if (!part(k > 0 ? kEnd[k - 1] : 0, kFirst[k]).empty() || astride ||
        field.find('\t') != Word::npos) {
      fail(
          "does not keep to the columns of the fixed format, which a name with a space, or a "
          "blank name, needs");
    }
    if ((k == 2 || k == 4) && !field.empty() && field[0] == '$') break;
    out.items[k] = field;
    if (!field.empty()) out.count = static_cast<int>(k) + 1;
  }
  return out;
}

}  // namespace admm::mps
