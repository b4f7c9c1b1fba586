// The layered 8-bit decoder. Inside, LLRs have the opposite sign; see check_node.h.
#include "check_node.h"
#include "lane_moves.h"
#include "schedule.h"

#include <array>
#include <utility>
#include <vector>

namespace gr::bstr::ldpc {
namespace {

constexpr int prefetch_rows = 32;
constexpr int most_unrolled_degree = 20; // covers NR and 802.16e
constexpr int trend_iterations = 3;

// The place in an iteration.
struct sweep {
    bytes* const* variable;
    bytes* message;
    lane_filter live;
    byte_pairs strength_pairs{}, strength_odd{};

    // What a variable says to a check: its posterior less that check's last message.
    bytes input(int edge) const
    {
        return subtract_saturated(*variable[edge], message[edge]);
    }

    void send(const reply& answer, int edge, magnitudes size) const
    {
        answer.send(size, message[edge], live, *variable[edge], message[edge]);
    }

    void advance(int degree, magnitudes strength)
    {
        variable += degree;
        message += degree;
        strength_pairs += byte_pairs(strength);
        strength_odd += byte_pairs(strength) >> 8;
    }
};

// Reads a check into `size`, and calls `before(edge)` while size[edge] is still the old one.
template <int degree, typename Action>
[[gnu::always_inline]] inline reply
read_check(const sweep& at, int ahead, magnitudes (&size)[degree], Action before)
{
    tournament<degree> sizes;
    bytes parity{};
#pragma GCC unroll 32
    for (int edge = 0; edge < degree; edge++) {
        const bytes said = at.input(ahead + edge);
        sizes.enter(edge, magnitude(said));
        parity ^= said;
        before(edge);
        size[edge] = magnitude(said);
    }
    return reply(sizes.least(), parity);
}

// Updates a run of checks. Each is answered while the next is read, so that loads, arithmetic
// and stores overlap. Unrolled, a check's inputs stay in registers.
template <int degree>
void update_checks(sweep& place, int, int count)
{
    sweep at = place;
    magnitudes size[degree];
    reply answer = read_check(at, 0, size, [](int) {});
    const auto send = [&](int edge) { at.send(answer, edge, size[edge]); };
    while (--count) {
        const reply next = read_check(at, degree, size, send);
        at.advance(degree, answer.strength);
        answer = next;
    }
#pragma GCC unroll 32
    for (int edge = 0; edge < degree; edge++)
        send(edge);
    at.advance(degree, answer.strength);
    place = at;
}

// Any degree.
template <>
void update_checks<0>(sweep& place, int degree, int count)
{
    sweep at = place;
    for (; count; count--) {
        least_three least;
        bytes parity{};
        for (int edge = 0; edge < degree; edge++) {
            const bytes input = at.input(edge);
            least.add(magnitude(input));
            parity ^= input;
        }
        const reply answer(least, parity);
        for (int edge = 0; edge < degree; edge++)
            at.send(answer, edge, magnitude(at.input(edge)));
        at.advance(degree, answer.strength);
    }
    place = at;
}

template <int... degree>
constexpr auto updaters_of(std::integer_sequence<int, degree...>)
{
    return std::array{ &update_checks<degree>... };
}

constexpr auto updaters = updaters_of(std::make_integer_sequence<int, most_unrolled_degree + 1>());

// Consecutive checks of one degree, of which none shares a variable with the one before.
struct check_run {
    int degree, count;
};

constexpr int most_summed = UINT16_MAX / message_limit; // strengths, in 16 bits

std::vector<check_run> runs_of(const graph& code)
{
    std::vector<check_run> runs;
    std::vector<int> last_check(code.variables, -1);
    for (int check = 0; check < code.checks; check++) {
        const int first = code.check_start[check], degree = code.check_start[check + 1] - first;
        bool continues = check % most_summed && runs.back().degree == degree;
        for (int edge = first; edge < first + degree; edge++)
            continues &= std::exchange(last_check[code.edge_variable[edge]], check) != check - 1;
        if (!continues)
            runs.push_back({ degree, 0 });
        runs.back().count++;
    }
    return runs;
}

class min_sum_decoder
{
public:
    using signs = bytes;
    static constexpr int width = vector_bytes;
    static constexpr int refill_cost = width / 2; // in iterations of one lane

    bytes* const posterior;

    min_sum_decoder(const graph& code, const job<int8_t>& work)
        : posterior(workspace<bytes>(code.variables + code.sent + code.check_start[code.checks])),
          d_channel(posterior + code.variables),
          d_message(d_channel + code.sent),
          d_runs(runs_of(code)),
          d_code(code),
          d_work(work)
    {
        for (int edge = 0; edge < code.check_start[code.checks]; edge++)
            d_variable.push_back(posterior + code.edge_variable[edge]);
    }

    void load(lane_set lanes, const int32_t* word)
    {
        const size_t words = d_work.words;
        const int sent = d_code.sent;
        const lane_list list(lanes, word);
        const gatherer gather(list, words);
        const line_prefetcher prefetch(list);
        const bytes keep = ~lane_mask<bytes>(lanes), limit = bytes{} + channel_limit;
        const int8_t* row = d_work.llr;
        for (int variable = 0; variable < sent; variable++, row += words) {
            if (variable + prefetch_rows < sent)
                prefetch(row + prefetch_rows * words);
            const bytes value = -greater(lesser(gather(row), limit), -limit);
            posterior[variable] = (posterior[variable] & keep) | value;
            if (d_work.extrinsic)
                d_channel[variable] = (d_channel[variable] & keep) | value;
        }
        for (int variable = sent; variable < d_code.variables; variable++)
            posterior[variable] &= keep;
        for (int edge = 0; edge < d_code.check_start[d_code.checks]; edge++)
            d_message[edge] &= keep;
    }

    void store(lane_set lanes, const int32_t* word, lane_set saturated) const
    {
        const size_t words = d_work.words;
        const int sent = d_code.sent;
        const lane_list list(lanes, word);
        const scatterer scatter(list);
        const line_prefetcher prefetch(list);
        const bytes hard = lane_mask<bytes>(saturated), most = bytes{} + 127;
        int8_t* row = d_work.extrinsic;
        for (int variable = 0; variable < sent; variable++, row += words) {
            if (variable + prefetch_rows < sent)
                prefetch(row + prefetch_rows * words);
            const bytes total = posterior[variable];
            const bytes soft = greater(subtract_saturated(d_channel[variable], total), -most);
            scatter(hard ? (total < 0 ? most : -most) : soft, row);
        }
    }

    void iterate(lane_set active, lane_set)
    {
        std::rotate(d_strength.begin(), d_strength.end() - 1, d_strength.end());
        d_strength[0].fill(0);
        const lane_filter live(active);
        sweep at{ d_variable.data(), d_message, live };
        int done = 0;
        for (const auto [degree, count] : d_runs) {
            updaters[degree <= most_unrolled_degree ? degree : 0](at, degree, count);
            done += count;
            if (done % most_summed && done < d_code.checks)
                continue;
            const byte_pairs even = at.strength_pairs - (at.strength_odd << 8);
            for (int pair = 0; pair < width / 2; pair++) {
                d_strength[0][2 * pair] += even[pair];
                d_strength[0][2 * pair + 1] += at.strength_odd[pair];
            }
            at.strength_pairs = at.strength_odd = byte_pairs{};
        }
    }

    // True if, on their present trend, the checks' messages will end below half a step on average.
    bool hopeless(int lane, int done, int left) const
    {
        if (done <= trend_iterations)
            return false;
        const int64_t now = d_strength[0][lane];
        const int64_t growth = std::max<int64_t>(now - d_strength[trend_iterations][lane], 0);
        return 2 * (trend_iterations * now + left * growth) < trend_iterations * d_code.checks;
    }

    lane_set undecided_lanes() const
    {
        magnitudes least = ~magnitudes{};
#pragma GCC unroll 4
        for (int variable = 0; variable < d_code.variables; variable++)
            least = lesser(least, magnitudes(posterior[variable]));
        return negative_lanes(bytes(least == 0));
    }

private:
    // The sum of the checks' strengths in each of the last iterations, the latest first.
    std::array<std::array<int32_t, width>, trend_iterations + 1> d_strength{};
    bytes* const d_channel;
    bytes* const d_message;
    std::vector<bytes*> d_variable; // the posterior of each edge
    const std::vector<check_run> d_runs;
    const graph& d_code;
    const job<int8_t>& d_work;
};

} // namespace

void min_sum(const graph& code, const job<int8_t>& work)
{
    min_sum_decoder decoder(code, work);
    run(decoder, code, work);
}

} // namespace gr::bstr::ldpc
