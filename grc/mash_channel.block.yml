# SPDX-License-Identifier: GPL-3.0-or-later
id: mash_channel
label: MASH Channel
category: '[MASH]'
flags: [python]

parameters:
- id: antennas
  label: Antennas
  dtype: int
  default: '4'
- id: samp_rate
  label: Sample Rate
  dtype: real
  default: samp_rate
- id: users
  label: Users
  dtype: int
  default: '1'
  hide: ${ 'part' if users == 1 else 'none' }
- id: snr_db
  label: SNR (dB)
  dtype: real
  default: '20'
- id: jammer
  label: Jammer
  dtype: string
  default: barrage
  options: [none, barrage, data, pilot, sparse, eigenbeam, multi-data, dynamic, repeat, replay,
    tone, sweep, pulsed, switching, repeater, recorded, sync-only, all-but-sync, decoy,
    sawtooth, hopper, fm]
- id: jsr_db
  label: JSR (dB)
  dtype: real
  default: '30'
- id: jammer_antennas
  label: Jammer Antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if jammer_antennas == 1 else 'none' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: input_amplitude
  label: Input RMS Amplitude
  dtype: real
  default: '0.25'
  hide: part
- id: start_time
  label: Start Time (s)
  dtype: real
  default: '0'
  hide: part
- id: frame_layout
  label: Frame Layout
  dtype: string
  default: link
  options: [link, paper]
  hide: part
- id: duty
  label: Duty
  category: Jammer
  dtype: raw
  default: None
  hide: part
- id: pulse_length
  label: Pulse Length (samples)
  category: Jammer
  dtype: int
  default: '40'
  hide: part
- id: dwell
  label: Dwell (samples)
  category: Jammer
  dtype: int
  default: '300'
  hide: part
- id: tone_frequency
  label: Tone Frequency (Hz)
  category: Jammer
  dtype: raw
  default: None
  hide: part
- id: sweep_period
  label: Sweep Period (samples)
  category: Jammer
  dtype: int
  default: '1000'
  hide: part
- id: sweep_width
  label: Sweep Width (sample rates)
  category: Jammer
  dtype: real
  default: '0.8'
  hide: part
- id: repeater_delay
  label: Repeater Delay (samples)
  category: Jammer
  dtype: int
  default: '24'
  hide: part
- id: replay_frames
  label: Replay Delay (frames)
  category: Jammer
  dtype: int
  default: '1'
  hide: part
- id: decoy_delay
  label: Decoy Delay (samples)
  category: Jammer
  dtype: int
  default: '3'
  hide: part
- id: waveform
  label: Waveform
  category: Jammer
  dtype: raw
  default: None
  hide: part
- id: interferers
  label: Interferers
  category: Jammer
  dtype: raw
  default: '[]'
  hide: part
- id: delay
  label: Delay (samples)
  category: Users
  dtype: real_vector
  default: '0'
  hide: part
- id: carrier_offset
  label: Carrier Offset (Hz)
  category: Users
  dtype: real_vector
  default: '0'
  hide: part
- id: clock_ppm
  label: Clock Offset (ppm)
  category: Users
  dtype: real_vector
  default: '0'
  hide: part
- id: user_gain_db
  label: Gain (dB)
  category: Users
  dtype: real_vector
  default: '0'
  hide: part
- id: phase_noise
  label: Phase Noise (Hz)
  category: Users
  dtype: real
  default: '0'
  hide: part
- id: delay_spread
  label: Delay Spread (s)
  category: Air
  dtype: real
  default: '0'
  hide: part
- id: doppler
  label: Doppler (Hz)
  category: Air
  dtype: real
  default: '0'
  hide: part
- id: doppler_share
  label: Doppler Share
  category: Air
  dtype: real
  default: '0.05'
  hide: part
- id: path_doppler
  label: Path Doppler (Hz)
  category: Air
  dtype: real
  default: '0'
  hide: part
- id: user_matrix
  label: User Matrix
  category: Air
  dtype: raw
  default: None
  hide: part
- id: jammer_matrix
  label: Jammer Matrix
  category: Air
  dtype: raw
  default: None
  hide: part
- id: fade_interval
  label: Fade Interval (s)
  category: Air
  dtype: real
  default: '0'
  hide: part
- id: fade_duration
  label: Fade Duration (s)
  category: Air
  dtype: real
  default: '0.02'
  hide: part
- id: fade_depth_db
  label: Fade Depth (dB)
  category: Air
  dtype: real
  default: '40'
  hide: part
- id: skew
  label: Skew (samples)
  category: Radios
  dtype: real
  default: '0'
  hide: part
- id: gain_spread_db
  label: Gain Spread (dB)
  category: Radios
  dtype: real
  default: '0'
  hide: part
- id: noise_spread_db
  label: Noise Spread (dB)
  category: Radios
  dtype: real
  default: '0'
  hide: part
- id: dc_offset_db
  label: DC Offset (dB)
  category: Radios
  dtype: raw
  default: None
  hide: part
- id: iq_image_db
  label: IQ Image (dB)
  category: Radios
  dtype: raw
  default: None
  hide: part
- id: iq_tilt_db
  label: IQ Tilt (dB)
  category: Radios
  dtype: raw
  default: None
  hide: part
- id: intercept_dbfs
  label: Intercept (dBFS)
  category: Radios
  dtype: raw
  default: None
  hide: part
- id: lo_jitter_deg
  label: LO Jitter (degrees)
  category: Radios
  dtype: real
  default: '0'
  hide: part
- id: lo_jitter_bandwidth
  label: LO Jitter Bandwidth (Hz)
  category: Radios
  dtype: real
  default: 20e3
  hide: part
- id: gain_db
  label: Gain (dB)
  category: Radios
  dtype: raw
  default: None
  hide: part
- id: adc_bits
  label: ADC Bits
  category: Radios
  dtype: int
  default: '0'
  hide: part
- id: adc_headroom_db
  label: ADC Headroom (dB)
  category: Radios
  dtype: real
  default: '12'
  hide: part
- id: dead_antennas
  label: Dead Antennas
  category: Faults
  dtype: int_vector
  default: '[]'
  hide: part
- id: unplugged_antennas
  label: Unplugged Antennas
  category: Faults
  dtype: int_vector
  default: '[]'
  hide: part
- id: invalid_share
  label: Invalid Share
  category: Faults
  dtype: real
  default: '0'
  hide: part
- id: drop_interval
  label: Drop Interval (s)
  category: Faults
  dtype: real
  default: '0'
  hide: part
- id: drop_length
  label: Drop Length (samples)
  category: Faults
  dtype: int
  default: '10000'
  hide: part
- id: announce_drops
  label: Announce Drops
  category: Faults
  dtype: bool
  default: 'True'
  hide: part

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${ users }

outputs:
- domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ 1 <= antennas <= 64 }
- ${ 1 <= users <= 16 }
- ${ samp_rate > 0 }
- ${ snr_db >= -120 }
- ${ jammer != 'recorded' or waveform is not None }
- ${ 1 <= jammer_antennas <= 16 }
- ${ -120 <= jsr_db <= 120 }
- ${ duty is None or 1e-4 <= duty <= 1 }
- ${ pulse_length >= 1 and dwell >= 1 and sweep_period >= 8 and 0 <= sweep_width <= 1 }
- ${ tone_frequency is None or abs(tone_frequency) <= samp_rate / 2 }
- ${ repeater_delay >= 0 and 1 <= replay_frames <= 1000 and 0 <= decoy_delay <= 1000 }
- ${ input_amplitude > 0 and start_time >= 0 }
- ${ frame_layout in ('link', 'link-2', 'paper') or not frame_layout.strip('szpdo') }
- ${ all(len(each) in (1, users) for each in (delay, carrier_offset, clock_ppm, user_gain_db)) }
- ${ 0 <= delay_spread * samp_rate <= 32 }
- ${ 0 <= doppler <= samp_rate / 500 and 0 <= doppler_share <= 1 }
- ${ 0 <= path_doppler <= samp_rate / 500 }
- ${ 0 <= lo_jitter_deg <= 90 and lo_jitter_bandwidth > 0 }
- ${ 0 <= skew <= 32 }
- ${ fade_interval == 0 or fade_interval > fade_duration }
- ${ adc_bits == 0 or 2 <= adc_bits <= 20 }
- ${ max([0, *dead_antennas, *unplugged_antennas]) < antennas }
- ${ 0 <= invalid_share <= 1 }
- ${ drop_interval == 0 or drop_interval * samp_rate > drop_length }

templates:
  imports: from gnuradio import mash
  make: |-
    mash.channel(
        antennas=${antennas},
        samp_rate=${samp_rate},
        users=${users},
        snr_db=${snr_db},
        jammer=${jammer},
        jsr_db=${jsr_db},
        jammer_antennas=${jammer_antennas},
        seed=${seed},
        input_amplitude=${input_amplitude},
        start_time=${start_time},
        frame_layout=${frame_layout},
        duty=${duty},
        pulse_length=${pulse_length},
        dwell=${dwell},
        tone_frequency=${tone_frequency},
        sweep_period=${sweep_period},
        sweep_width=${sweep_width},
        repeater_delay=${repeater_delay},
        replay_frames=${replay_frames},
        decoy_delay=${decoy_delay},
        waveform=${waveform},
        delay=${delay},
        carrier_offset=${carrier_offset},
        clock_ppm=${clock_ppm},
        user_gain_db=${user_gain_db},
        phase_noise=${phase_noise},
        delay_spread=${delay_spread},
        doppler=${doppler},
        doppler_share=${doppler_share},
        user_matrix=${user_matrix},
        jammer_matrix=${jammer_matrix},
        fade_interval=${fade_interval},
        fade_duration=${fade_duration},
        fade_depth_db=${fade_depth_db},
        skew=${skew},
        gain_spread_db=${gain_spread_db},
        noise_spread_db=${noise_spread_db},
        dc_offset_db=${dc_offset_db},
        iq_image_db=${iq_image_db},
        gain_db=${gain_db},
        adc_bits=${adc_bits},
        adc_headroom_db=${adc_headroom_db},
        dead_antennas=${dead_antennas},
        unplugged_antennas=${unplugged_antennas},
        invalid_share=${invalid_share},
        drop_interval=${drop_interval},
        drop_length=${drop_length},
        announce_drops=${announce_drops},
        path_doppler=${path_doppler},
        interferers=${interferers},
        intercept_dbfs=${intercept_dbfs},
        iq_tilt_db=${iq_tilt_db},
        lo_jitter_deg=${lo_jitter_deg},
        lo_jitter_bandwidth=${lo_jitter_bandwidth})
  callbacks:
  - mash.try_set(self.${id}.set_jammer, ${jammer})
  - mash.try_set(self.${id}.set_jsr_db, ${jsr_db})
  - mash.try_set(self.${id}.set_snr_db, ${snr_db})
  - mash.try_set(self.${id}.set_gain_db, ${gain_db})
  - mash.try_set(self.${id}.set_path_doppler, ${path_doppler})
  - mash.try_set(self.${id}.set_option, 'jammer_antennas', ${jammer_antennas})
  - mash.try_set(self.${id}.set_option, 'seed', ${seed})
  - mash.try_set(self.${id}.set_option, 'input_amplitude', ${input_amplitude})
  - mash.try_set(self.${id}.set_option, 'duty', ${duty})
  - mash.try_set(self.${id}.set_option, 'pulse_length', ${pulse_length})
  - mash.try_set(self.${id}.set_option, 'dwell', ${dwell})
  - mash.try_set(self.${id}.set_option, 'tone_frequency', ${tone_frequency})
  - mash.try_set(self.${id}.set_option, 'sweep_period', ${sweep_period})
  - mash.try_set(self.${id}.set_option, 'sweep_width', ${sweep_width})
  - mash.try_set(self.${id}.set_option, 'repeater_delay', ${repeater_delay})
  - mash.try_set(self.${id}.set_option, 'replay_frames', ${replay_frames})
  - mash.try_set(self.${id}.set_option, 'decoy_delay', ${decoy_delay})
  - mash.try_set(self.${id}.set_option, 'waveform', ${waveform})
  - mash.try_set(self.${id}.set_option, 'interferers', ${interferers})
  - mash.try_set(self.${id}.set_option, 'delay', ${delay})
  - mash.try_set(self.${id}.set_option, 'carrier_offset', ${carrier_offset})
  - mash.try_set(self.${id}.set_option, 'clock_ppm', ${clock_ppm})
  - mash.try_set(self.${id}.set_option, 'user_gain_db', ${user_gain_db})
  - mash.try_set(self.${id}.set_option, 'phase_noise', ${phase_noise})
  - mash.try_set(self.${id}.set_option, 'delay_spread', ${delay_spread})
  - mash.try_set(self.${id}.set_option, 'doppler', ${doppler})
  - mash.try_set(self.${id}.set_option, 'doppler_share', ${doppler_share})
  - mash.try_set(self.${id}.set_option, 'user_matrix', ${user_matrix})
  - mash.try_set(self.${id}.set_option, 'jammer_matrix', ${jammer_matrix})
  - mash.try_set(self.${id}.set_option, 'fade_interval', ${fade_interval})
  - mash.try_set(self.${id}.set_option, 'fade_duration', ${fade_duration})
  - mash.try_set(self.${id}.set_option, 'fade_depth_db', ${fade_depth_db})
  - mash.try_set(self.${id}.set_option, 'skew', ${skew})
  - mash.try_set(self.${id}.set_option, 'gain_spread_db', ${gain_spread_db})
  - mash.try_set(self.${id}.set_option, 'noise_spread_db', ${noise_spread_db})
  - mash.try_set(self.${id}.set_option, 'dc_offset_db', ${dc_offset_db})
  - mash.try_set(self.${id}.set_option, 'iq_image_db', ${iq_image_db})
  - mash.try_set(self.${id}.set_option, 'iq_tilt_db', ${iq_tilt_db})
  - mash.try_set(self.${id}.set_option, 'intercept_dbfs', ${intercept_dbfs})
  - mash.try_set(self.${id}.set_option, 'lo_jitter_deg', ${lo_jitter_deg})
  - mash.try_set(self.${id}.set_option, 'lo_jitter_bandwidth', ${lo_jitter_bandwidth})
  - mash.try_set(self.${id}.set_option, 'adc_bits', ${adc_bits})
  - mash.try_set(self.${id}.set_option, 'adc_headroom_db', ${adc_headroom_db})
  - mash.try_set(self.${id}.set_option, 'dead_antennas', ${dead_antennas})
  - mash.try_set(self.${id}.set_option, 'unplugged_antennas', ${unplugged_antennas})
  - mash.try_set(self.${id}.set_option, 'invalid_share', ${invalid_share})
  - mash.try_set(self.${id}.set_option, 'drop_interval', ${drop_interval})
  - mash.try_set(self.${id}.set_option, 'drop_length', ${drop_length})

documentation: |-
  Simulates the air, a jammer and the receive chains: one stream per user in, one per antenna out. The same seed gives the same samples. With the defaults the channel is flat and has no memory. docs/simulation.md explains every parameter.

  SNR, JSR: mean powers per antenna over the whole band, relative to one user.
  Input RMS Amplitude: what each input has: 0.25 from a MASH Transmitter, about 1 from the symbol-level blocks. Every power counts from it.
  Start Time: the transmitter's, which tells smart jammers where the slots lie. At 0, they go by the tag that a MASH Transmitter sends.
  Frame Layout: what smart jammers aim at: link, link-2 (air format 2), paper, or one letter per sample (s sync, z zero, p pilot, d data, o other).
  Jammer Antennas: eigenbeam, multi-data, dynamic and switching use at least 2.
  Sweep Period, Sweep Width: of sweep, sawtooth, hopper and fm. The period is that of a sweep, a hop, or the fastest cycle of the FM's noise.
  Waveform: [jammer antenna][sample], which the jammer "recorded" loops.
  Interferers: further jammers, such as [{'jsr_db': 6, 'antennas': 2, 'duty': 0.04}].
  Path Doppler: moves every path of every source; walking at 2.4 GHz gives 10 to 15 Hz. Doppler moves only its share of the power.
  Users: give one value for all users, or a list with one each. One carrier offset means one shared oscillator.
  User Matrix, Jammer Matrix: [antenna][source] gains in place of a random draw.
  Radios: None turns an impairment off. With ADC Bits the samples clip at 1.0, and a Gain of None is automatic.
  Faults: Invalid Share of the samples become NaN or infinite. Announced drops carry rx_time tags, as an overflow does.

  The tags of input 0 reach every output. The output ends after the last user's input.

  All but the ports, Sample Rate, Start Time, Frame Layout and Announce Drops can change while the flowgraph runs.

file_format: 1
