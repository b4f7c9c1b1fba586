// The LDPC kernels on NumPy arrays. Every index is checked here, so the kernels need not.
#include <gnuradio/bstr/ldpc.h>

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <functional>
#include <vector>

namespace py = pybind11;
namespace ldpc = gr::bstr::ldpc;

namespace {

template <typename T>
using array = py::array_t<T, py::array::c_style>;
using indices = std::vector<int32_t>;

void require(bool condition, const char* message)
{
    if (!condition)
        throw py::value_error(message);
}

// A copy, so that no other thread can change it once it is checked.
indices checked(const array<int32_t>& values, py::ssize_t limit, const char* message)
{
    require(values.ndim() == 1, message);
    indices copy(values.data(), values.data() + values.size());
    for (const int32_t value : copy)
        require(value >= 0 && value < limit, message);
    return copy;
}

bool increasing(const indices& values)
{
    return std::adjacent_find(values.begin(), values.end(), std::greater_equal<>()) == values.end();
}

class decoder
{
public:
    decoder(int variables,
            int sent,
            const array<int32_t>& check_start,
            const array<int32_t>& edge_variable,
            const array<int32_t>& data_variable)
        : d_variables(variables),
          d_sent(sent),
          d_start(checked(check_start, edge_variable.size() + 1, "check_start is out of range")),
          d_edge(checked(edge_variable, variables, "edge_variable is out of range")),
          d_data(checked(data_variable, variables, "data_variable is out of range"))
    {
        require(sent > 0 && sent <= variables, "sent is out of range");
        require(d_start.size() > 1 && d_start[0] == 0 && increasing(d_start),
                "check_start must increase from 0");
        for (size_t check = 1; check < d_start.size(); check++)
            require(d_start[check] - d_start[check - 1] <= variables, "a check repeats a variable");
    }

    template <typename Llr>
    py::tuple decode(const array<Llr>& llr,
                     const array<int32_t>& selected,
                     int iterations,
                     const std::string& algorithm,
                     bool early_stop,
                     const py::object& extrinsic,
                     bool saturate_converged) const
    {
        require(llr.ndim() == 2 && llr.shape(0) == d_sent, "llr must be (code length, words)");
        require(llr.shape(1) < INT32_MAX - 64, "llr has too many words");
        require(iterations > 0, "iterations must be at least 1");
        const char* const rule = "selected must be increasing numbers of words of llr";
        const indices words = checked(selected, llr.shape(1), rule);
        require(increasing(words), rule);

        Llr* soft = nullptr;
        if (!extrinsic.is_none()) {
            const char* const like = "extrinsic must be C-contiguous, with llr's shape and type";
            require(array<Llr>::check_(extrinsic), like);
            auto out = py::reinterpret_borrow<array<Llr>>(extrinsic);
            require(out.ndim() == 2 && out.shape(0) == d_sent && out.shape(1) == llr.shape(1),
                    like);
            soft = out.mutable_data();
        }

        const py::ssize_t count = words.size(), data_bytes = d_data.size() / 8;
        array<uint8_t> data({ count, data_bytes });
        array<bool> converged(count);
        const ldpc::graph code{ d_variables,    d_sent,        int(d_start.size()) - 1,
                                d_start.data(), d_edge.data(), int(data_bytes),
                                d_data.data() };
        const ldpc::job<Llr> work{ llr.data(),          size_t(llr.shape(1)),
                                   words.data(),        words.size(),
                                   iterations,          early_stop,
                                   saturate_converged,  soft,
                                   data.mutable_data(), converged.mutable_data() };
        {
            py::gil_scoped_release release;
            dispatch(code, work, algorithm);
        }
        return py::make_tuple(data, converged);
    }

private:
    template <typename Llr>
    static void
    dispatch(const ldpc::graph& code, const ldpc::job<Llr>& work, const std::string& name)
    {
        if constexpr (std::is_integral_v<Llr>)
            if (name == "min-sum")
                return ldpc::min_sum(code, work);
        const bool flooding = name == "sum-product-flooding";
        require(flooding || name == "sum-product", "no such algorithm for this type of LLR");
        ldpc::sum_product(code, work, flooding);
    }

    int d_variables, d_sent;
    indices d_start, d_edge, d_data;
};

class encoder
{
public:
    encoder(int variables,
            const array<uint64_t>& matrix,
            const array<int32_t>& parity,
            const array<int32_t>& information,
            const array<int32_t>& sent)
        : d_variables(variables),
          d_matrix(matrix.data(), matrix.data() + matrix.size()),
          d_parity(checked(parity, variables, "parity is out of range")),
          d_information(checked(information, variables, "information is out of range")),
          d_sent(checked(sent, variables, "sent is out of range"))
    {
        require(matrix.ndim() == 2 && matrix.shape(0) == parity.size() &&
                    matrix.shape(1) == (variables + 63) / 64,
                "matrix must be (rows, ceil(variables / 64))");
        for (size_t row = 0; row < d_parity.size(); row++)
            require(matrix.at(row, d_parity[row] / 64) >> d_parity[row] % 64 == 1,
                    "matrix is not in echelon form");
    }

    array<uint8_t> encode(const array<uint8_t>& bits) const
    {
        const int information = int(d_information.size()), length = int(d_sent.size());
        require(bits.ndim() == 2 && bits.shape(1) == information,
                "bits must be (words, information)");
        const py::ssize_t words = bits.shape(0);
        array<uint8_t> codewords({ words, py::ssize_t(length) });
        const ldpc::echelon code{ d_variables, int(d_parity.size()), d_matrix.data(),
                                  d_parity.data(), information, d_information.data(),
                                  length, d_sent.data() };
        const uint8_t* in = bits.data();
        uint8_t* out = codewords.mutable_data();
        {
            py::gil_scoped_release release;
            ldpc::encode(code, in, words, out);
        }
        return codewords;
    }

private:
    int d_variables;
    std::vector<uint64_t> d_matrix;
    indices d_parity, d_information, d_sent;
};

} // namespace

void bind_packets(py::module_& module);

void bind_kernels(py::module_& module)
{
    bind_packets(module);
    using list = const array<int32_t>&;
    py::class_<decoder>(module, "Decoder", py::module_local())
        .def(py::init<int, int, list, list, list>())
        .def("decode_int8", &decoder::decode<int8_t>)
        .def("decode_float32", &decoder::decode<float>);
    py::class_<encoder>(module, "Encoder", py::module_local())
        .def(py::init<int, const array<uint64_t>&, list, list, list>())
        .def("encode", &encoder::encode);
}
