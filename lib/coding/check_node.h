// The 8-bit check update: min-sum, corrected towards sum-product from the three least inputs.
// An LLR is ln P(0)/P(1) in quarter nats, so that its sign bit is the hard decision.
#pragma once

#include "vectors.h"

namespace gr::bstr::ldpc {

// A check can outvote any channel value, and a saturated posterior less one message is still
// above the message limit, so saturation weakens nothing that a check sees.
constexpr int8_t channel_limit = 48;
constexpr int8_t message_limit = 63;

// About ln(1 + exp(-x)): a ramp of slope 1/4 that reaches zero at `reach`.
inline magnitudes correction(magnitudes x, uint8_t reach)
{
    return half_up(half_up(excess(magnitudes{} + reach, x)));
}

// The magnitude of the LLR of the sum of two bits. A reach of 9 fits the true curve; a longer one
// also stands for the inputs that are left out.
inline magnitudes box_plus(magnitudes low, magnitudes high, uint8_t reach)
{
    return excess(low + correction(low + high, 9), correction(high - low, reach));
}

struct least_three {
    magnitudes first = magnitudes{} + 127, second = magnitudes{} + 127, third = second;

    void add(magnitudes size)
    {
        const magnitudes loser = greater(first, size);
        first = lesser(first, size);
        add_after_first(loser);
    }

    void add_after_first(magnitudes size)
    {
        third = lesser(third, greater(second, size));
        second = lesser(second, size);
    }
};

// A knock-out tournament. At most one loser of a round can be among the three least, so this
// takes three operations an input where insertion takes five.
template <int count>
class tournament
{
public:
    // In order. A match is played as soon as both sides are known, which takes few registers.
    [[gnu::always_inline]] void enter(int place, magnitudes size)
    {
#pragma GCC unroll 8
        for (int round = 0; round < rounds; round++) {
            if (!(place >> round & 1)) {
                d_waiting[round] = size;
                return;
            }
            const magnitudes loser = greater(d_waiting[round], size);
            size = lesser(d_waiting[round], size);
            d_best_loser[round] = place >> (round + 1) ? lesser(d_best_loser[round], loser) : loser;
        }
    }

    [[gnu::always_inline]] least_three least() const
    {
        least_three least{ d_waiting[rounds - 1] };
        if (count > 1)
            least.second = d_best_loser[0];
#pragma GCC unroll 8
        for (int round = 1; round < rounds - 1; round++)
            least.add_after_first(d_best_loser[round]);
#pragma GCC unroll 8
        for (int round = rounds - 2; round >= 0; round--)
            if (count >> round & 1)
                least.add(d_waiting[round]);
        return least;
    }

private:
    static constexpr int rounds = 32 - __builtin_clz(count);
    magnitudes d_waiting[rounds] = {}, d_best_loser[rounds] = {};
};

// What a check says to each of its variables.
class reply
{
public:
    reply(const least_three& least, bytes parity) : d_least(least.first)
    {
        const magnitudes limit = magnitudes{} + message_limit;
        const magnitudes rest = box_plus(least.second, least.third, 12);
        strength = lesser(box_plus(lesser(d_least, rest), greater(d_least, rest), 9), limit);
        d_to_least = negated_where(parity, bytes(lesser(rest, limit)));
        d_to_others = negated_where(parity, bytes(strength));
    }

    // `size` is that of what the variable said: its posterior less the `old` message.
    void send(magnitudes size, bytes old, lane_filter live, bytes& posterior, bytes& message) const
    {
        const bytes before = posterior;
        const bytes output =
            negated_where_less(before, old, size == d_least ? d_to_least : d_to_others);
        const bytes after = live.add_saturated(before, output - old);
        posterior = after;
        // Only what the posterior took is remembered, so it stays exactly the channel plus the
        // messages. Otherwise saturation erodes it and errors floor.
        message = old + (after - before);
    }

    magnitudes strength;

private:
    magnitudes d_least;
    bytes d_to_least, d_to_others;
};

} // namespace gr::bstr::ldpc
