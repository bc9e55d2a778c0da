-- Sends the requests of a file in turn, counts the answers that have the wanted status, and keeps
-- a sample of them. Each line of the file is: method, path, header name, header value, body.
local SAMPLE_EVERY = 199 -- Odd, so that requests which alternate are both sampled.
local threads, requests, sent = {}, {}, 0

function setup(thread)
  table.insert(threads, thread)
end

function init(arguments)
  wanted, matched, others, samples = tonumber(arguments[2]), 0, 0, ""
  for line in io.lines(arguments[1]) do
    local method, path, name, value, body = line:match("(.-)\t(.-)\t(.-)\t(.-)\t(.*)")
    table.insert(requests, wrk.format(method, path, {[name] = value}, body ~= "" and body or nil))
  end
end

function request()
  sent = sent + 1
  return requests[sent % #requests + 1]
end

local function hex(byte)
  return string.format("%02x", byte:byte())
end

function response(status, _, body)
  if status ~= wanted then
    others = others + 1
    return
  end
  if matched % SAMPLE_EVERY == 0 then
    samples = samples .. body:gsub(".", hex) .. " "
  end
  matched = matched + 1
end

function done(summary, latency)
  local errors, thread = summary.errors, threads[1]
  local lost = errors.connect + errors.read + errors.write + errors.timeout
  print(string.format('[%d, %d, %f, %f, "%s"]', thread:get("matched"), thread:get("others") + lost,
    summary.duration / 1e6, latency:percentile(99) / 1000, thread:get("samples")))
end
