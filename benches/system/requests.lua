-- For wrk: sends the requests in a file in turn. Each ends with a zero byte.

local requests, position = {}, 0

function init(arguments)
  local text = assert(io.open(arguments[1], "rb")):read("*a")
  for each in text:gmatch("([^%z]+)%z") do
    requests[#requests + 1] = each
  end
end

function request()
  position = position % #requests + 1
  return requests[position]
end

function done(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.timeout
  print(summary.requests, errors.status, failed, latency:percentile(50), latency:percentile(99))
end
