# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_recording_info
label: MASH Recording Info
category: '[MASH]'
flags: [show_id, python]

parameters:
- id: path
  label: Recording
  dtype: file_open

# What Companion checks other blocks against. The file need not exist until the flowgraph runs.
value: ${ __import__('types').SimpleNamespace(samp_rate=2e6, start_time=0.0, frequency=0.0) }

asserts:
- ${ len(path) > 0 }

templates:
  imports: from gnuradio import mash
  var_make: self.${id} = ${id} = mash.recording_info(${path})
  make: ''

documentation: |-
  A variable that reads a SigMF recording's metadata when the flowgraph starts. With the ID recording, give the MASH Receiver recording.samp_rate as its sample rate and recording.start_time as its start time. recording.frequency is the centre frequency in Hz, or None if the recording has none.

  Companion shows stand-in values (2M and 0), since it does not open the file.

file_format: 1
