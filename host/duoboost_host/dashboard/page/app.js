// The frame around the views: which one shows, and the banners over them all.

import { $, write } from "./dom.js";
import { connect, news, on, online } from "./link.js";
import * as now from "./now.js";
import * as record from "./record.js";
import * as scope from "./scope.js";
import * as settings from "./settings.js";
import * as tune from "./tune.js";

const VIEWS = { now, tune, scope, settings, record };

function route() {
  const wanted = Object.hasOwn(VIEWS, location.hash.slice(1)) ? location.hash.slice(1) : "now";
  for (const name in VIEWS) $(`view-${name}`).hidden = name !== wanted;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${wanted}` ? "page" : null;
  }
  VIEWS[wanted].opened();
}

function banner(node, text) {
  node.hidden = !text;
  write(node, text || "");
}

on("hello board", () => {
  const { hello, board } = news;
  const away = board?.away && `The board is away, and is being waited for: ${board.away}`;
  banner($("away"), hello ? away : "The dashboard does not answer. Check that it still runs; this page keeps trying.");
  document.body.classList.toggle("stale", !online());
  write($("board"), online() ? `${board.name} on ${board.port}` : "");
  $("board").title = online() ? `Firmware ${board.firmware}` : "";
  banner($("mode"), hello && (hello.allow_changes ? "changes allowed" : "read-only"));
  $("mode").classList.toggle("warning", Boolean(hello?.allow_changes));
});

on("trial", ({ trial }) => {
  const where = trial?.page === news.hello?.page ? "this page" : "the page that began it";
  const text = trial?.page && `On trial: Kp ${trial.gains.kp}, Ki ${trial.gains.ki}. The earlier gains return if ${where} closes.`;
  banner($("on-trial"), text);
});

addEventListener("hashchange", route);
route();
connect();
