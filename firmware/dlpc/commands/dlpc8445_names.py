"""The other commands in TI's library for the DLPC8445.

A table would fill a board's memory, and MicroPython is slow to index a long string, so they are bytes.
"""

# A destination and an opcode, a name, and for a setting that is kept, its bytes.
_COMMANDS = b""",\
102 switch application,103 system type,104 extended version,105 clear error history,106 error history,\
110 memory,111 memory array,112 boot hold reason,120 flash id,121 flash sectors,122 unlock flash,\
123 erase sector,124 flash range,125 flash data,126 flash checksum,128 erase flash,140 controller ids,\
142 PMIC id,144 true global reset,147 running mode,148 flash version,14D last result,14E PMIC status,\
14F configuration hash,155 update mode,156 stay in boot,157 discrete duty cycles,158 blending=1,\
159 blend points=128,15A blend gains,15B blend offsets,161 keystone=1,162 optics=4,163 keystone angles=6,\
164 keystone corners=16,165 manual warp=1,166 warp points,167 warp table,168 warp map,169 refactor map,\
16D warp status,171 HDR source=26,173 brightness range=8,174 white point control=1,\
176 white point duty cycles,177 colour sensor,178 colour coordinates=66,179 hue and saturation=42,\
17B colour adjustment=2,17C LED calibration=36,17D sensor calibration=36,17F leftmost pixel=1,\
180 actuator mode=1,181 actuator calibration,182 actuator position=1,183 actuator gain,\
184 actuator delay,185 actuator offset,186 actuator level,187 manual white point=1,\
188 manual colour point=4,189 target colour point,18A system colour point,18B RGB only=1,192 commit mode,\
193 factory defaults,194 update lock,195 commit warp,198 scratchpad,199 invalidate data,19A commit data,\
19B data status,19D calibration data,19E fan,19F data block,1A0 test timing=1,1A1 test frame rate=2,\
1A2 test pattern number=2,1A3 test border=1,1A4 solid field=6,1A5 test pattern=11,1B1 source status,\
1B2 source timing,1B3 3-D=1,1B4 sync polarity=1,1B8 FPD-Link=3,1B9 FPD-Link map=10,1BA V-by-One lanes,\
1BB V-by-One=4,1BC V-by-One status,1BD frame CRC,1BE variable refresh=1,1C1 splash screen=1,\
1C2 splash header,1C3 flash blocks,1C4 schema version,1C6 colour wheel,1C7 wheel coast,1C8 wheel speed,\
1C9 wheel tracks,1CA spoke test,1CB wheel delay,1CC wheel debugging,1D0 LED enable=1,1D1 LED currents=12,\
1D2 dynamic black=1,1D5 LED limits=12,1D6 least LED currents,1E1 execute display=0,1E2 display status=3,\
1E3 input size=4,1E4 crop=8,1E5 display size=4,1E6 orientation=1,1E7 curtain=1,1E8 freeze=1,\
1E9 border colour=1,1EF park by command,1F0 look=2,1F1 colour duty cycles=24,1F2 duty cycle number=2,\
1F4 duty cycle limits,1F5 LED delay,1F6 brightness=2,1F7 contrast=1,1F8 degamma=1,1F9 sharpness=1,\
1FA colour space=2,1FB actuator filter=1,400 flash layout version,401 composer version,\
446 actuator waveform,4A6 display mode=1,"""
DEFAULTS = {0xD0: b"\x07"}  # The rest read as zeros until they are written.


def look_up(destination: int, opcode: int) -> tuple[str, int | None]:
    """A command's name, which is empty if there is none, and its bytes if it is kept."""
    key = f",{destination}{opcode:02X} ".encode()
    at = _COMMANDS.find(key) + 1
    words = _COMMANDS[at + len(key) - 1 : _COMMANDS.find(b",", at)].decode().split("=") if at else [""]
    return words[0], int(words[1]) if words[1:] else None
