# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_packet_counter
label: MASH Packet Counter
category: '[MASH]'
flags: [python, need_qt_gui]

parameters:
- id: label
  label: Label
  dtype: string
  hide: ${ 'none' if label else 'part' }
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: packets
- domain: message
  id: stats
  optional: true

asserts:
- ${ len(label) <= 200 }

templates:
  imports: |-
    from gnuradio import mash
    from gnuradio.mash.qtgui import packet_counter
  make: |-
    packet_counter(${label})
    ${gui_hint() % ('self.%s.widget' % id)}
  callbacks:
  - mash.try_set(self.${id}.set_label, ${label})

documentation: |-
  Shows how a MASH Receiver is doing, in a Qt flowgraph: the packets so far, their rate over the last second, and the SINR. It is green while packets arrive and red otherwise.

  packets, stats: connect the receiver's ports of the same names.
  Label: a heading of up to 200 characters.

file_format: 1
