-- One script a line. Each must give the reply that a real server gives, or fail
-- where that fails. KEYS is {"k"} and ARGV is {"3", "010"}.

-- Replies
return {1, 2.9, -2.9, "x", true, false, {3, {4}}, nil, 5}
return {ok = "fine"}
return {err = "MINE broke"}
return {redis.status_reply("a"), redis.error_reply("oops"), redis.error_reply("-MY oops"), redis.error_reply(1)}
return {{double = 3.5}, {big_number = "123"}, {map = {a = 1, b = 2, c = 3}}, {set = {x = true, y = true}}}
return {verbatim_string = {format = "txt", string = "hi"}}
return {KEYS, ARGV, #KEYS, 1e30, 0/0}
return redis.sha1hex("") .. redis.sha1hex(12)

-- Commands
return {redis.call("set", KEYS[1], 10), redis.call("incrby", KEYS[1], ARGV[1]), redis.call("get", "none")}
redis.call("del", "k") redis.call("rpush", "k", 1, 2.5, -3, 1e15, 2^53) return redis.call("lrange", "k", 0, -1)
return redis.pcall("incr", "k")
return redis.call("incr", "k")
return {pcall(redis.call, "incr", "k")}
return redis.call("nothing")
return redis.call("get")
return redis.call("multi")
return redis.call("get", {})
return redis.call()
redis.call("select", 3) redis.call("set", "elsewhere", 1) return redis.call("dbsize")
return redis.call("exists", "elsewhere")
redis.setresp(3) redis.call("hset", "h", "f", "v") redis.call("zadd", "z", 1.5, "m") return {redis.call("hgetall", "h").map.f, redis.call("zscore", "z", "m"), redis.call("get", "none") == nil}
redis.call("sadd", "s", "c", "a", "b") return redis.call("sort", "s", "by", "nosort")
redis.log(redis.LOG_DEBUG, "x") return redis.replicate_commands()
redis.log(9, "x")

-- Globals
x = 1
return y
string.foo = 1
redis.call = nil
rawset(_G, "x", 1)
setmetatable(_G, nil)
getmetatable("").__index.len = nil
return io
return require
return dofile
return loadfile
return print
return debug
return getfenv(0).loadfile
return getfenv(type).loadfile
return loadstring("return loadfile")()
local n = 0 for _ in pairs(bit) do n = n + 1 end return n

-- The language
return 1/3 .. " " .. 1e14 .. " " .. 1e15 .. " " .. 2^53 .. " " .. 0.1 .. " " .. 1e-5 .. " " .. 1/0 .. " " .. 1700000000123
return {ARGV[2] + 1, 010, "0x10" * 1, " 5 " - 1, -"2", "7" % "4", tostring("1e2" / 8), 0xff, 5 % -3}
return "x" + 1
return "x" .. nil
return #5
local sum = 0 for i = 1, ARGV[1] do sum = sum + i end return sum
return {tonumber("1e3"), tonumber("z", 36), tonumber("0x1F"), tonumber("ff", 16), tonumber("  12  "), tonumber("") or "no", tonumber("1x") or "no", tonumber("9", 8) or "no"}
local n = 0 local function bump() n = n + 1 end pcall(error, "x") bump() pcall(function() bump() error() end) return n
return {select(2, pcall(error, "plain")), select(2, pcall(function() error("here") end)), select(2, pcall(error, {code = 7})).code}
return {xpcall(function() error("a", 0) end, function(e) return e .. "b" end)}
error("stop")
error({err = "MINE stop"})
local function two() return 1, 2 end return {"a" .. two(), select("#", two()), select(-1, two()), (select(2, two()))}
local t = setmetatable({}, {__concat = function() return "joined" end, __tostring = function() return "shown" end, __index = function(_, k) return k end}) return {"a" .. "b" .. t, tostring(t), t.key, getmetatable({a = 1, b = 2}) == nil}
local t = {} t[1] = 1 t[50000000] = 2 t[100] = 3 return {#t, t[50000000], table.maxn(t), #{1, 2, nil, 4}}
local t = {} for i = 1, 270000 do t[#t + 1] = i end table.remove(t) return {#t, t[269999], select("#", unpack(t, 269990))}
return unpack({}, 1, 1e7)
local function down(n) return n == 0 and 0 or 1 + down(n - 1) end return down(10000)
local co = coroutine.wrap(function(a) local b = coroutine.yield(a + 1) return select(2, pcall(error, b, 0)) end) return {co(1), co("z")}
local co = coroutine.create(function() error("x", 0) end) return {select(2, coroutine.resume(co)), coroutine.status(co)}
return {loadstring("return 1 .. ...")(2), loadstring("return +") == nil}
return +

-- The order of keys
local r = {} for k in pairs({name = 1, id = 2, score = 3, tags = 4, created_at = 5}) do r[#r + 1] = k end return r
local t, r = {}, {} for i = 1, 100 do t["key:" .. i * 7] = i end for k in pairs(t) do r[#r + 1] = k end return r
local r = {} for k in pairs({10, 20, 30, x = 1, y = 2, [1.5] = 3}) do r[#r + 1] = tostring(k) end return r
local t, r = {}, {} for _, k in ipairs({1000, 2000, 30000, 400000, 5000000}) do t[k] = 1 end for k in pairs(t) do r[#r + 1] = k end return r
local o = cjson.decode('{"id":"j1","attempts":2,"payload":{"to":"a@b","cc":[1,2]},"queue":"mail","at":17.5}') o.attempts = o.attempts + 1 o.owner = "w" return cjson.encode(o)

-- table
local t = {5, 2, 8} table.insert(t, 1) table.insert(t, 2, 9) table.sort(t) return {table.concat(t, 0.5), table.remove(t, 1), table.remove(t), table.getn(t)}
local t, r = {}, {} for i = 1, 50 do t[i] = {i % 4, i} end table.sort(t, function(a, b) return a[1] < b[1] end) for i, v in ipairs(t) do r[i] = v[2] end return r
table.sort({3, 1, 2, 5, 4, 7, 6}, function() return true end)
return table.concat({1, {}})
return table.foreachi({4, 5}, function(i, v) if v == 5 then return i end end)

-- string
return string.format("%d %5d %-5d| %05d %+d %.3d %x %#X %o %c %%", 3.9, 42, 42, -42, 7, 5, 255, 255, 8, 65)
return string.format("%f %.2f %10.3f %e %g %g %G %.17g %5s|%-5s|%.2s %s %d", 1/3, 2.675, -1.5, 12345.678, 1e5, 1e-5, 1e20, 0.1, "a", "b", "xyz", 1/3, "12")
return string.format("%q", 'a"b\n\r\0\\')
return string.format("%y", 1)
return {("Hé\255"):upper(), ("ABC"):lower(), ("abc"):reverse(), ("ab"):rep(3), ("x"):rep(-1), ("hello"):sub(-3, -2), ("hello"):sub(0), ("abc"):byte(-1), string.char(104, 105), string.len(123)}
return {("a.b"):find(".", 1, true), ("abc"):find("", 10), ("key=val"):find("(%w+)=(%w+)")}
return {("2024-01-15"):match("^(%d+)%-(%d+)"), ("f(a(b)c)d"):match("%b()"), ("x"):match("y") == nil, ("abab"):match("(ab)%1"), ("a]b"):match("[]]"), ("hello"):match("()ll()")}
return {("THE (quick) fox"):gsub("%f[%a]%a+", "<%0>"), ("abc"):gsub("", "-"), ("abc"):gsub("%w", "%%%1", 2), ("$a $b"):gsub("%$(%w)", {a = 1}), (" x "):gsub("^%s*(.-)%s*$", "%1"), ("aaa"):gsub("^a", string.upper)}
local r = {} for k, v in ("a=1, b=2,,c="):gmatch("([^=, ]+)=([0-9a-f]?)") do r[#r + 1] = k .. ":" .. v end for w in ("a,b"):gmatch("[^,]*") do r[#r + 1] = w end return r
return ("x"):match("[a")
return ("x"):match("(x")
return ("x"):gsub("x", "%2")

-- math and bit
math.randomseed(42) return {tostring(math.random()), math.random(100), math.random(-5, 5)}
return {tostring(math.huge), math.floor(math.log10(1000)), math.fmod(-7, 3), math.max(1, "9", 3), math.min(4, 2), math.ceil(1.2), math.pow(2, 10), tostring(math.sqrt(2)), math.modf(3.7)}
return {bit.tobit(2^32 + 5), bit.band(0xff, 0x0f, 7), bit.bor(1, 2), bit.bxor(5, 1), bit.bnot(0), bit.lshift(1, 31), bit.rshift(-1, 28), bit.arshift(-16, 2), bit.rol(0x80000001, 1), bit.ror(1, 1), bit.bswap(1), bit.tohex(255), bit.tohex(255, -4), bit.tobit(2.5)}

-- cjson
return cjson.encode({1, "a/\"\n\1\127é", true, cjson.null, {}, 0.1, 1e15, 123456789012345678, {[1] = 1, [3] = 3}})
return cjson.encode({[1] = 1, [100] = 2})
return cjson.encode(0/0)
return cjson.encode(type)
local t = {} t[1] = t return cjson.encode(t)
local t = cjson.decode(' [1.5e2, -0x10, "\\u00e9\\ud83d\\ude00\\n", null, {"a": [false]}] ') return {t[1], t[2], t[3], t[4] == cjson.null, t[5].a[1] == false, #t}
local r = {} for i, s in ipairs({"", "[1,]", "{1:2}", '{"a" 1}', "[1 2]", '"abc', '"\\x"', '"\\ud800"', "tru", "1 1", "-"}) do r[i] = select(2, pcall(cjson.decode, s)) end return r
local c = cjson.new() c.encode_number_precision(3) c.encode_sparse_array(true) c.encode_invalid_numbers("null") return c.encode({math.pi, 1/0, {[20] = 1}})

-- cmsgpack and struct
return cmsgpack.pack(0, 127, 128, 256, 65536, 2^32, -1, -32, -33, -128, -129, -32769, -2^31 - 1, 0.5, 0.1, 1/0, true, nil, "a", ("x"):rep(32), ("x"):rep(256), {}, {1, {2}}, {a = 1, b = 2, c = 3})
local t = {} t[1] = t return cmsgpack.pack(t)
return {cmsgpack.unpack(cmsgpack.pack(1, -200, 70000, "text", {1, 2, {3}}, 2^40))}
return {{cmsgpack.unpack_one("\1\2\3", 1)}, {cmsgpack.unpack_limit("\1\2\3", 5, 1)}, cmsgpack.unpack("\129\161a\7").a}
return cmsgpack.unpack("\221\255\255\255\255")
return cmsgpack.unpack("\193")
return struct.pack(">bHi3<lfdc2sx!4Bi", -1, 258, -2, 2^40, 0.5, 0.1, "abc", "de", 1, 2)
return {struct.size("!bdh"), struct.unpack(">hBc0sI3", "\255\254\2hiyo\0\1\2\3")}
return struct.unpack("i", "abc")
return struct.pack("q", 1)
