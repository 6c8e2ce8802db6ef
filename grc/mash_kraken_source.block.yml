# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_kraken_source
label: MASH KrakenSDR Source
category: '[MASH]'
flags: [python, throttle]

parameters:
- id: address
  label: DAQ Host
  dtype: string
  default: 127.0.0.1
- id: freq
  label: Frequency
  dtype: real
  default: '433.92e6'
- id: gain
  label: Gain (dB)
  dtype: real_vector
  default: '25.4'
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: '2.4e6'
- id: antennas
  label: Antennas
  dtype: int
  default: '5'
- id: channels
  label: Channels
  dtype: raw
  default: '[]'
  hide: ${ 'none' if channels else 'part' }
- id: port
  label: Port
  dtype: int
  default: '5000'
  hide: part
- id: control_port
  label: Control Port
  dtype: int
  default: '5001'
  hide: part

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ 24e6 <= freq <= 1766e6 }
- ${ 1 <= antennas <= 16 }
- ${ isinstance(channels, (list, tuple)) and len(channels) in (0, antennas) }
- ${ len(gain) in (1, antennas) }
- ${ 0 <= min(gain) and max(gain) <= 50 }
- ${ samp_rate >= 0 }
- ${ 0 < port < 65536 and 0 < control_port < 65536 }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.kraken_source(
        ${freq},
        gain=${gain},
        address=${address},
        channels=${channels} or range(${antennas}),
        samp_rate=${samp_rate},
        port=${port},
        control_port=${control_port})
  callbacks:
  - mash.try_set(self.${id}.set_freq, ${freq})
  - mash.try_set(self.${id}.set_gain, ${gain})

documentation: |-
  Tunes a KrakenSDR through the DAQ server of heimdall_daq_fw, and plays its channels. The firmware needs out_data_iface_type = eth in its daq_chain_config.ini. Calibration, empty and lost frames are left out, and the first sample after each gap carries an rx_time tag. A dropped connection is made again. Tested against a mock of the server, and not with a real KrakenSDR.

  Gain: one value, or a list with one per antenna. The nearest that the tuner has is taken.
  Sample Rate: the firmware sets it, and any other is an error. 0 accepts whatever it is.
  Antennas: the number of outputs.
  Channels: which of the radio's channels they carry. If empty, the first ones.

  Frequency and Gain can change while the flowgraph runs.

file_format: 1
