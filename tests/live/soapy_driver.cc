// A SoapySDR driver for tests: it plays a file of interleaved cf32 channels, with overflows.
//
// Device arguments: file, width (channels in the file), first (this device's first channel),
// clock (1: it has hardware time), overflow_at and overflow_length (samples), speed (1: true rate),
// good_starts (activateStream throws after so many), mapped (0: one channel until it is mapped).

#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <complex>
#include <fstream>
#include <stdexcept>
#include <thread>

namespace {

using Sample = std::complex<float>;
using Clock = std::chrono::steady_clock;

long number(const SoapySDR::Kwargs& arguments, const std::string& key, long otherwise)
{
    return arguments.count(key) ? std::stol(arguments.at(key)) : otherwise;
}

class FileRadio : public SoapySDR::Device
{
public:
    explicit FileRadio(const SoapySDR::Kwargs& arguments)
        : file_(arguments.at("file"), std::ios::binary),
          width_(number(arguments, "width", 1)),
          first_(number(arguments, "first", 0)),
          clock_(number(arguments, "clock", 1)),
          overflow_at_(number(arguments, "overflow_at", -1)),
          overflow_length_(number(arguments, "overflow_length", 0)),
          speed_(number(arguments, "speed", 1)),
          good_starts_(number(arguments, "good_starts", 1000)),
          mapped_(number(arguments, "mapped", 1))
    {
        if (!file_)
            throw std::runtime_error("no such file");
    }

    size_t getNumChannels(int) const override { return mapped_ ? width_ - first_ : 1; }
    void setFrontendMapping(int, const std::string& mapping) override
    {
        mapped_ = mapping == "A:A A:B";
    }
    bool hasHardwareTime(const std::string&) const override { return clock_; }
    void setSampleRate(int, size_t, double rate) override { rate_ = rate; }
    double getSampleRate(int, size_t) const override { return rate_; }
    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return { { 8e3, 1e6 } }; }
    void setFrequency(int, size_t, double hertz, const SoapySDR::Kwargs&) override
    {
        centre_ = hertz;
    }
    double getFrequency(int, size_t) const override { return centre_; }
    SoapySDR::Range getGainRange(int, size_t) const override { return { 0, 60 }; }
    void setGain(int, size_t channel, double decibels) override
    {
        gains_.at(channel) = std::pow(10, decibels / 20);
    }

    SoapySDR::Stream* setupStream(int,
                                  const std::string& format,
                                  const std::vector<size_t>& channels,
                                  const SoapySDR::Kwargs&) override
    {
        if (format != SOAPY_SDR_CF32)
            throw std::runtime_error("only CF32");
        channels_ = channels.size();
        return reinterpret_cast<SoapySDR::Stream*>(this);
    }

    int activateStream(SoapySDR::Stream*, int, long long, size_t) override
    {
        if (good_starts_-- <= 0)
            throw std::runtime_error("the stream is refused");
        start_ = Clock::now();
        return 0;
    }

    int readStream(SoapySDR::Stream*,
                   void* const* buffers,
                   size_t most,
                   int& flags,
                   long long& time_ns,
                   long) override
    {
        if (position_ == overflow_at_) {
            position_ += overflow_length_;
            overflow_at_ = -1;
            return SOAPY_SDR_OVERFLOW;
        }
        long count = most;
        if (overflow_at_ > position_)
            count = std::min(count, overflow_at_ - position_);
        std::vector<Sample> block(count * width_);
        file_.clear();
        file_.seekg(position_ * width_ * sizeof(Sample));
        file_.read(reinterpret_cast<char*>(block.data()), block.size() * sizeof(Sample));
        count = file_.gcount() / (width_ * sizeof(Sample));
        if (count == 0)
            return SOAPY_SDR_TIMEOUT;
        const std::chrono::duration<double> due((position_ + count) / rate_ / speed_);
        std::this_thread::sleep_until(start_ + due);
        for (long channel = 0; channel < channels_; ++channel)
            for (long i = 0; i < count; ++i)
                static_cast<Sample*>(buffers[channel])[i] =
                    gains_[channel] * block[i * width_ + first_ + channel];
        flags = clock_ ? SOAPY_SDR_HAS_TIME : 0;
        time_ns = 1'800'000'000'000'000'000 + std::llround(position_ * 1e9 / rate_);
        position_ += count;
        return count;
    }

private:
    std::ifstream file_;
    long width_, first_, clock_, overflow_at_, overflow_length_, speed_, good_starts_, mapped_;
    long channels_ = 0, position_ = 0;
    double rate_ = 16e3, centre_ = 0;
    std::vector<float> gains_ = std::vector<float>(width_, 1);
    Clock::time_point start_;
};

SoapySDR::KwargsList find(const SoapySDR::Kwargs& arguments) { return { arguments }; }
SoapySDR::Device* make(const SoapySDR::Kwargs& arguments) { return new FileRadio(arguments); }

const SoapySDR::Registry registry("bstrtest", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
