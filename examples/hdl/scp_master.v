// Sends one SCP frame, and takes in the DMD's answer to the frame before it.
// A frame is a command, an address and data, then their CRC: see docs/wire-formats.md.
module scp_master #(
    parameter HALF = 5,  // Clocks in half a bit: 400 kHz from 4 MHz.
    parameter LEAD = 6,  // From SCPENZ falling to the first bit. The DMD needs 1 us,
    parameter LAG  = 6,  // as much after the last bit,
    parameter GAP  = 12  // and 2 us between frames.
) (
    input             clk, rst,
    input             start,
    input      [23:0] request,
    output reg        done,  // For one clock, when the bus is free again.
    output     [23:0] reply,
    output            reply_valid,
    output reg        SCPCLK, SCPDI, selected,
    input             SCPDO
);
  localparam IDLE = 0, RISE = 1, FALL = 2, RELEASE = 3, REST = 4;

  reg [ 2:0] state;
  reg [ 7:0] timer;
  reg [ 5:0] bits_left;
  reg [31:0] shift;  // The request leaves at the top as the reply enters at the bottom.

  function [7:0] crc8(input [23:0] body);  // CRC-8/AUTOSAR
    integer i;
    begin
      crc8 = 8'hFF;
      for (i = 23; i >= 0; i = i - 1) crc8 = {crc8[6:0], 1'b0} ^ (crc8[7] ^ body[i] ? 8'h2F : 8'h00);
      crc8 = ~crc8;
    end
  endfunction

  assign reply = shift[31:8];
  assign reply_valid = shift[7:0] == crc8(reply);

  always @(posedge clk) begin
    done <= 0;
    if (rst) {state, timer, SCPCLK, SCPDI, selected} <= 0;
    else if (timer != 0) timer <= timer - 1;
    else
      case (state)
        IDLE: if (start && !done) begin
          shift <= {request, crc8(request)};
          bits_left <= 32;
          selected <= 1;
          timer <= LEAD - 1;
          state <= RISE;
        end
        RISE: begin  // Both sides change their data as the clock rises,
          SCPCLK <= 1;
          SCPDI <= shift[31];
          timer <= HALF - 1;
          state <= FALL;
        end
        FALL: begin  // and sample as it falls.
          SCPCLK <= 0;
          shift <= {shift[30:0], SCPDO};
          bits_left <= bits_left - 1;
          timer <= (bits_left == 1 ? LAG : HALF) - 1;
          state <= bits_left == 1 ? RELEASE : RISE;
        end
        RELEASE: begin
          {SCPDI, selected} <= 0;
          timer <= GAP - 1;
          state <= REST;
        end
        REST: begin
          done <= 1;
          state <= IDLE;
        end
      endcase
  end
endmodule
