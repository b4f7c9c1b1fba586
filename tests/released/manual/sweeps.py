from gnuradio.bstr import load_profile, sim

sweep = sim.Sweep(load_profile("small"), ["mmse", "wbstr"], [12, 16, 20, 24], codewords=1000)
results = sim.run_sweep(sweep)
print(results.rows()[0])
print(results.threshold("wbstr", against="mmse"))  # the gap in dB, and its limits
