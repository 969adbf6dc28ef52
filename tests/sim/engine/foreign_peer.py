"""A 6 kW source at 0.1 per kWh that speaks the protocol with nothing but sockets and JSON, and can misbehave."""

import json
import os
import socket
import struct
import sys
import time

address, fault = sys.argv[1:]
host, port = address.split(":")
stream = socket.create_connection((host, int(port))).makefile("rwb")
ATTRS = ["forecast", "realised", "schedule", "set_point", "bid", "offer", "record"]
MODELS = {"Asset": {"public": True, "params": ["name"], "attrs": ATTRS}}


def turn(got, bus):
    said = dict.fromkeys(("bid", "offer", "record"))
    if point := got.get("set_point"):
        said["record"] = {"$": "Record", "kw": point["kw"], "cost": point["kw"][bus] * 0.1}
        said["record"] |= {"payment": point["payment"], "step": point["step"]}
    if forecast := got.get("forecast"):
        flow = {"$": "Flow", "name": "power", "into": {bus: 1.0}, "max_kw": 6.0, "price": 0.1}
        said["bid"] = {"$": "Bid", "step": forecast["step"], "family": "generator", "terms": [flow]}
    if realised := got.get("realised"):
        curve = {"$": "Curve", "floor_kw": 0.0, "bands": [{"$": "Band", "kw": 6.0, "price": 0.1, "role": "supply"}]}
        said["offer"] = {"$": "Offer", "curve": curve, "bus": bus, "family": "generator", "step": realised["step"]}
    return said


def following(tick, clock):
    step = clock["first"] + tick // 2 + 1
    return tick + (1 if tick % 2 == 0 or step in clock["plans"] or step == clock["last"] else 2)


while header := stream.read(4):
    _, number, (call, arguments, named) = json.loads(stream.read(*struct.unpack("!L", header)))
    answer, kind = None, 1
    if call == "stop":
        break
    if call == "init":
        clock, name, bus = named["clock"], named["site"]["name"], named["site"]["buses"]["bus"]
        answer = {"api_version": "3.0", "type": "time-based", "models": MODELS}
    if call == "create":
        answer = [{"eid": name, "type": "Asset"}]
    if call == "step":
        tick, inputs = arguments[:2]
        said = turn({key: next(iter(sources.values())) for key, sources in inputs.get(name, {}).items()}, bus)
        answer = following(tick, clock)
    if call == "get_data":
        answer = {name: said}
    if (call == "get_data" and tick == 5) or (call == "init" and fault.endswith("in-init")):
        if fault.startswith("dies"):
            os._exit(1)
        if fault.startswith("stalls"):
            time.sleep(600)
        if fault == "fails":
            answer, kind = ["ValueError", "the pump is dry", ""], 2
        if fault == "babbles":
            said["offer"] = {"$": "Ofer"}
        if fault == "forgets":
            said["offer"] = None
    body = json.dumps([kind, number, answer]).encode()
    stream.write(struct.pack("!L", len(body)) + body)
    stream.flush()
