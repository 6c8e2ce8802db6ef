# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_transmitter
label: MASH Transmitter
category: '[MASH]'
flags: [python]

parameters:
- id: key_source
  label: Key
  dtype: enum
  options: [file, seed]
  option_labels: [From a file, Public (simulations only)]
  hide: ${ 'part' if key_source == 'file' else 'none' }
- id: key_file
  label: Key File
  dtype: file_open
  hide: ${ 'none' if key_source == 'file' else 'all' }
- id: key_seed
  label: Key Seed
  dtype: int
  default: '0'
  hide: ${ 'part' if key_source == 'seed' else 'all' }
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: bit_rate
  label: Bit Rate
  dtype: raw
  default: None
  hide: ${ 'part' if bit_rate is None else 'none' }
- id: modulation
  label: Modulation
  dtype: string
  default: qpsk
  options: [bpsk, qpsk, 16qam]
  option_labels: [BPSK, QPSK, 16-QAM]
  hide: ${ 'none' if bit_rate is None else 'all' }
- id: users
  label: Users of This Key
  dtype: int
  default: '1'
  hide: ${ 'part' if users == 1 else 'none' }
- id: user
  label: User
  dtype: int
  default: '0'
  hide: ${ 'part' if users == 1 else 'none' }
- id: start_time
  label: Start Time (s)
  dtype: raw
  default: None
  hide: part
- id: continuous
  label: When Idle
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Send idle frames, Wait]
  hide: part
- id: amplitude
  label: RMS Amplitude
  dtype: real
  default: '0.25'
  hide: part
- id: lead_in
  label: Lead-in (s)
  dtype: raw
  default: None
  hide: part
- id: max_backlog
  label: Max Backlog (s)
  dtype: raw
  default: None
  hide: part
- id: scheme
  label: Scheme
  dtype: string
  default: mash
  options: [mash, clear, silent-slots, unmitigated]
  option_labels: [MASH, 'Baseline: clear (no embedding)', 'Baseline: silent slots', 'Baseline: unmitigated']
  hide: ${ 'part' if scheme == 'mash' else 'none' }

inputs:
- domain: message
  id: packets
  optional: true

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ key_source != 'file' or len(key_file) > 0 }
- ${ len(key_file) != 64 or bool(key_file.strip('0123456789abcdefABCDEF')) }
- ${ key_seed >= 0 }
- ${ samp_rate > 0 }
- ${ modulation in ('bpsk', 'qpsk', '16qam') }
- ${ 1 <= users <= 16 }
- ${ 0 <= user < users }
- ${ start_time is None or start_time >= 0 }
- ${ 0 < amplitude <= 0.5 }
- ${ lead_in is None or 0 <= lead_in <= 3600 }
- ${ max_backlog is None or 0 < max_backlog <= 3600 }
- ${ bit_rate is None or 0 < bit_rate <= 2.2028 * samp_rate }
- ${ bit_rate is None or scheme == 'mash' }
- ${ scheme in ('mash', 'clear', 'silent-slots', 'unmitigated') }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.transmitter(
    % if key_source == 'file':
        mash.key.load(${key_file}),
    % else:
        mash.key.from_seed(${key_seed}),
    % endif
        samp_rate=${samp_rate},
        modulation=${modulation},
        users=${users},
        user=${user},
        start_time=${start_time},
        continuous=${continuous},
        amplitude=${amplitude},
        lead_in=${lead_in},
        scheme=${scheme},
        bit_rate=${bit_rate},
        max_backlog=${max_backlog})
  callbacks:
  - mash.try_set(self.${id}.set_bit_rate, ${bit_rate})
  - mash.try_set(self.${id}.set_modulation, ${modulation})
  - mash.try_set(self.${id}.set_amplitude, ${amplitude})
  - mash.try_set(self.${id}.set_max_backlog, ${max_backlog})

documentation: |-
  Sends packets so that a MASH Receiver with the same key can null a jammer. Each packet is encrypted, authenticated, coded and embedded in a secret subspace that changes with every frame.

  In: byte PDUs, byte vectors or strings, of 1 to 65,535 bytes. One that is malformed or meets a full queue is dropped and counted. The output ends once all blocks that feed this port have ended.
  Out: complex samples, two per symbol, with peaks limited to 1.0.

  Key File: made by keygen_mash.py. Give the file's name, never the key itself. A public key, made from a seed, protects nothing.
  Sample Rate: the same at both ends, since frames are numbered by it.
  Bit Rate: of payload, in packets of 250 bytes, up to 2.2 times the sample rate. It sends air format 2, in the most robust mode that carries so much. None sends air format 1.
  Modulation: of air format 1; the receiver detects it.
  Users of This Key, User: transmitters that share a key and a clock each take a number, from 0.
  Start Time: Unix time of the first sample. None follows the wall clock, as a radio needs. In a simulation, give both ends the same number.
  When Idle: a radio needs idle frames; a recording can wait for the next packet.
  Lead-in: idle frames before the first packet, in which the receiver locks. None gives 0.075 s, and more in the slow modes.
  Max Backlog: for live data, such as from Socket PDU, give about 1.5. Older packets are dropped once so many seconds of air time wait. None keeps 16 MiB.
  Scheme: the baselines are for comparison, and send one frame with no embedding. Clear is the fair one: it is received with all that MASH is.

  Bit Rate, Modulation, RMS Amplitude and Max Backlog can change while the flowgraph runs.

file_format: 1
