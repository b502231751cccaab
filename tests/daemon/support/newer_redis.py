"""SET IFEQ, DELEX and HSCAN NOVALUES for Debian's Redis 7.0, which lacks them, as Lua scripts."""

COMPARE = """
    local old = redis.pcall('GET', KEYS[1])
    if type(old) == 'table' then return old end
    local holds = (old == ARGV[2]) == (ARGV[1] == 'IFEQ')
"""
SET = COMPARE + """
    if holds then return redis.call('SET', KEYS[1], unpack(ARGV, 3)) end
    return ARGV[4] == 'GET' and old
"""
DELEX = COMPARE + "return holds and redis.call('DEL', KEYS[1]) or 0"
HSCAN = """
    local page, fields = redis.pcall('HSCAN', KEYS[1], unpack(ARGV)), {}
    if page.err then return page end
    for i = 1, #page[2], 2 do fields[#fields + 1] = page[2][i] end
    return {page[1], fields}
"""


def for_redis_7(command):
    """Malformed requests pass unchanged: they are syntax errors in every version."""
    match command:
        case ("SET", key, value, "IFEQ" | "IFNE" as test, old, *options) if (
                not {"NX", "IFNE"} & set(options)):
            return "EVAL", SET, 1, key, test, old, value, *options
        case ("DELEX", key, test, old):
            return "EVAL", DELEX, 1, key, test, old
        case ("DELEX", key):
            return "DEL", key
        case ("HSCAN", key, *arguments, "NOVALUES"):
            return "EVAL", HSCAN, 1, key, *arguments
    return command
