# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends numbered packets from transmitter blocks, through the channel block, to a receiver."""

import threading
from types import SimpleNamespace

import numpy as np
from gnuradio import gr, mash
from gnuradio.mash.sim import SimulatedLink, feed

# Indoor echoes and ordinary radios.
FIELD = {
    "snr_db": 14,
    "carrier_offset": 4300,
    "clock_ppm": 2,
    "delay": 1234.5,
    "time_error": 0.004,
    "delay_spread": 100e-9,
    "skew": 0.5,
    "doppler": 1,
    "phase_noise": 1,
    "dc_offset_db": 0,
    "iq_image_db": -55,
    "adc_bits": 12,
    "jammer": "barrage",
    "seed": 1,
}


def send(packets=40, keys=1, **options):
    """Returns `shares`, of each link's packets that arrived, and the receiver's `status`.

    Fails if any packet is wrong, repeated or out of order. Each link sends packets of its own.
    """
    top, arrived = gr.top_block(), []
    link = SimulatedLink(
        top,
        [mash.key.from_seed(index) for index in range(keys)],
        deliver=lambda packet: arrived.append((packet.link, packet.bytes)),
        **{**FIELD, **options},
    )
    rng = np.random.default_rng(0)
    sent = [[rng.bytes(250) for _ in range(packets)] for _ in link.transmitters]
    feeders = [
        threading.Thread(
            target=feed,
            args=([SimpleNamespace(transmitters=[tx], outcomes=[outcome])], own, threading.Event()),
            daemon=True,
        )
        for tx, outcome, own in zip(link.transmitters, link.outcomes, sent, strict=True)
    ]
    for feeder in feeders:
        feeder.start()
    top.run()
    shares = []
    for index, own in enumerate(sent):
        numbers = [own.index(data) for source, data in arrived if source == index]
        assert numbers == sorted(set(numbers))
        shares.append(len(numbers) / packets)
    return SimpleNamespace(shares=shares, share=min(shares), status=link.receiver.status())
