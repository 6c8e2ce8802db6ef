// SPDX-License-Identifier: GPL-3.0-or-later
// Asks for the state each second, and shows it. Text goes in only as textContent.
import { bitRate, drawCharts, drawConstellation, hasCharts } from "./charts.js";

const INTERVAL_MS = 1000, PATIENCE_MS = 4000, MISSES = 2;
const byId = (id) => document.getElementById(id);
const shown = (value, words) => (value === null ? "–" : words(value));
const decibels = (value) => `${value.toFixed(1)} dB`;
const count = (value) => value.toLocaleString("en");

/** Gives a list one copy of a template for each row, and fills its fields. */
function fill(list, template, rows) {
  const parent = byId(list);
  while (parent.children.length > rows.length) parent.lastElementChild.remove();
  return rows.map((row, n) => {
    const node = parent.children[n] ?? byId(template).content.firstElementChild.cloneNode(true);
    if (!node.parentNode) parent.append(node);
    for (const field of node.querySelectorAll("[data-field]")) {
      setText(field, row[field.dataset.field]);
    }
    return node;
  });
}

/** Text that stays the same stays selected, and is not read aloud again. */
function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

function announce(level, text) {
  document.body.dataset.level = level;
  setText(byId("verdict"), text);
  document.title = `${text} · gr-mash`;
}

function verdict({ ways, causes, is_starting }) {
  const up = ways.filter((way) => way.up), isTwoWay = ways[0].name === "rx";
  if (is_starting) return ["starting", "Looking for the signal"];
  if (!up.length || (isTwoWay && up.length < ways.length)) return ["down", "The link is down"];
  if (up.length < ways.length) return ["trouble", `${up.length} of ${ways.length} links are up`];
  const margins = up.map((way) => way.margin_db).filter((margin) => margin !== null);
  const subject = ways.length === 1 || isTwoWay ? "The link is" : `All ${ways.length} links are`;
  const margin = margins.length ? `, with ${decibels(Math.min(...margins))} of margin` : "";
  return [causes.length ? "trouble" : "up", `${subject} up${margin}`];
}

function showWays({ ways, rank }) {
  const rows = ways.map((way) => ({
    label: way.label,
    state: way.up ? "up" : "down",
    margin_db: shown(way.margin_db, decibels),
    sinr_db: shown(way.sinr_db, decibels),
    jammer_db: shown(way.jammer_db, (value) => (value > 0 ? "+" : "") + decibels(value)),
    null_depth_db: shown(way.null_depth_db, decibels),
    bit_rate: shown(way.bit_rate, bitRate),
    rank: shown(rank, (value) => (way.up || !value ? `${value}` : `${value} or more`)),
    packets: count(way.packets),
    packets_lost:
      count(way.packets_lost) + (way.packets_dropped ? `, ${count(way.packets_dropped)} dropped` : ""),
  }));
  fill("ways", "way", rows).forEach((node, n) => {
    Object.assign(node.dataset, { way: ways[n].name, level: rows[n].state });
    if (hasCharts) drawConstellation(node.querySelector("canvas"), ways[n].symbols, n);
  });
}

function showInput({ antennas, gain_db, overflows, underflows }) {
  const rows = antennas.map((each) => ({
    name: `Channel ${each.channel}`,
    level: `${each.power_dbfs.toFixed(1)} dBFS`,
    trouble: each.dead ? "dead" : each.clipping ? "clipping" : "",
  }));
  fill("antennas", "antenna", rows).forEach((node, n) => {
    node.querySelector("meter").value = antennas[n].power_dbfs;
  });
  const notes = [
    gain_db !== null && `gain ${gain_db.toFixed(0)} dB`,
    overflows && `overflows: ${count(overflows)}`,
    underflows && `underflows: ${count(underflows)}`,
  ];
  setText(byId("input"), notes.filter(Boolean).join(" · "));
}

function show(state) {
  announce(...verdict(state));
  const trip = state.round_trip_s ? [`round trip ${(1e3 * state.round_trip_s).toFixed(0)} ms`] : [];
  setText(byId("about"), [state.title, ...state.facts, ...trip].join(" · "));
  document.body.dataset.elapsed = state.elapsed_s;
  fill("causes", "cause", state.causes.map((cause) => ({
    ...cause,
    doubt: cause.is_sure ? "" : "One of several causes that look alike",
  })));
  showWays(state);
  showInput(state);
  const events = state.events.map(({ number, time, text }) => ({
    number: `${number}`,
    time: new Date(1e3 * time).toLocaleTimeString(),
    text,
  }));
  fill("events", "event", events.reverse());
  if (hasCharts) drawCharts(state);
}

let misses = 0, heardAt = null;

async function poll() {
  const response = await fetch("state.json", { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => null);
  const state = response?.ok && (await response.json().catch(() => null));
  setTimeout(poll, INTERVAL_MS);
  misses = state ? 0 : misses + 1;
  if (state) {
    heardAt = new Date();
    show(state);
  } else if (misses >= MISSES) {
    announce("gone", response ? "The program does not answer" : "The program has gone, or is out of reach");
    if (heardAt) setText(byId("about"), `The figures below are from ${heardAt.toLocaleString()}.`);
  }
}

document.body.classList.toggle("no-charts", !hasCharts);
byId("no-charts").hidden = hasCharts;
poll();
