from gnuradio import bstr, gr

top = gr.top_block()
sender = bstr.transmitter("small", seconds=3)
channel = bstr.skywave_channel("small", snr_db=28)
receiver = bstr.receiver("small")
sink = bstr.packet_sink("small", "received")
top.connect(sender, channel, receiver)
top.msg_connect(receiver, "report", sink, "report")
top.run()
