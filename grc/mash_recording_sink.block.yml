# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_recording_sink
label: MASH Recording Sink
category: '[MASH]'
flags: [python]

parameters:
- id: path
  label: Recording
  dtype: file_save
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: antennas
  label: Antennas
  dtype: int
  default: '2'
- id: start_time
  label: Start Time
  dtype: raw
  default: None
  hide: ${ 'part' if start_time is None else 'none' }
- id: description
  label: Description
  dtype: string
  hide: part
- id: overwrite
  label: Overwrite
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ len(path) > 0 }
- ${ samp_rate > 0 }
- ${ 1 <= antennas <= 1024 }
- ${ start_time is None or isinstance(start_time, str) or start_time >= 0 }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.recording_sink(
        ${path},
        samp_rate=${samp_rate},
        antennas=${antennas},
        start_time=${start_time},
        description=${description},
        overwrite=${overwrite})

documentation: |-
  Saves all antennas as one cf32_le SigMF recording, which rx_mash.py can decode. A step in the rx_time tags on input 0, as after an overflow, starts a new capture segment. The recording is valid at every moment, so it survives a crash.

  Recording: the .sigmf-meta file, or the base name of the pair.
  Start Time: of the first sample, in Unix seconds or as a quoted stamp such as "2026-03-14T09:26:53Z". None reads the wall clock, as suits a radio. In a simulation, give the transmitter's start time.
  Overwrite: without it, a recording that exists is an error. A key, or a file that a MASH Recording Source plays, is never replaced.

file_format: 1
