// Powers a DLP470NE up and down (its datasheet, section 9), from a 4 MHz clock. It moves no mirrors.
module controller #(
    parameter BIAS_DELAY = 4400,  // Clocks from VOFFSET to VBIAS. The DMD needs 1 ms.
    parameter TIME_OUT = 200_000  // A rail has 50 ms to come up.
) (
    input      clk, rst,
    input      POSENSE, PWRGOOD,  // Run, and the supply is sound.
    input      VCC_GOOD, VOFFSET_GOOD, VBIAS_GOOD, VRESET_GOOD,  // A rail is in its range.
    input      VCC_OFF, VOFFSET_OFF, VBIAS_OFF, VRESET_OFF,  // It has discharged.
    output reg EN_VCC, EN_VBIAS, EN_VRESET, PWRDNZ,
    output     SCPCLK, SCPDI, SCPENZ,
    input      SCPDO
);
  localparam [23:0] READ_ID = {3'd2, 5'd0, 16'd0}, NOP = 0, OUR_ID = {3'd6, 5'd0, 16'h47};
  localparam [23:0] ENABLE_OFFSET = {3'd1, 5'd2, 16'd1};
  localparam OFF = 0, CORE_UP = 1, WAKE = 2, ASK_ID = 3, HEAR_ID = 4, ASK_OFFSET = 5, OFFSET_UP = 6,
      DELAY = 7, BIAS_UP = 8, ON = 9, BIAS_DOWN = 10, OFFSET_DOWN = 11, CORE_DOWN = 12;

  reg  [ 3:0] state;
  reg  [17:0] clocks;  // In this state.
  wire [23:0] reply;
  wire done, reply_valid, selected;
  wire run = POSENSE && PWRGOOD;
  wire all_good = VCC_GOOD && VOFFSET_GOOD && VBIAS_GOOD && VRESET_GOOD;

  scp_master scp (
      .clk(clk), .rst(rst), .start(state >= ASK_ID && state <= ASK_OFFSET),
      .request(state == ASK_ID ? READ_ID : state == HEAR_ID ? NOP : ENABLE_OFFSET),
      .done(done), .reply(reply), .reply_valid(reply_valid),
      .SCPCLK(SCPCLK), .SCPDI(SCPDI), .selected(selected), .SCPDO(SCPDO)
  );

  // No input of the DMD may be high without VCC, so this one rests high only while the DMD is awake.
  assign SCPENZ = PWRDNZ && !selected;

  task enter(input [3:0] next);
    {state, clocks} <= {next, 18'd0};
  endtask

  always @(posedge clk) begin
    clocks <= clocks + 1;
    if (rst) {state, clocks, EN_VCC, EN_VBIAS, EN_VRESET, PWRDNZ} <= 0;
    else if (state > OFF && state < ON && (!run || clocks == TIME_OUT)) enter(BIAS_DOWN);
    else
      case (state)
        OFF: if (run) begin EN_VCC <= 1; enter(CORE_UP); end
        CORE_UP: if (VCC_GOOD) begin PWRDNZ <= 1; enter(WAKE); end
        WAKE: if (clocks == 12) enter(ASK_ID);  // SCPENZ rests for 2 us before a frame.
        ASK_ID: if (done) enter(HEAR_ID);
        HEAR_ID: if (done) enter(reply_valid && reply == OUR_ID ? ASK_OFFSET : BIAS_DOWN);
        ASK_OFFSET: if (done) enter(OFFSET_UP);  // The DMD switches VOFFSET on itself.
        OFFSET_UP: if (VOFFSET_GOOD) enter(DELAY);
        DELAY: if (clocks == BIAS_DELAY) begin {EN_VBIAS, EN_VRESET} <= 2'b11; enter(BIAS_UP); end
        BIAS_UP: if (all_good) enter(ON);
        ON: if (!run || !all_good) enter(BIAS_DOWN);
        BIAS_DOWN: begin
          {EN_VBIAS, EN_VRESET} <= 0;
          if (VBIAS_OFF && VRESET_OFF && !selected) begin PWRDNZ <= 0; enter(OFFSET_DOWN); end
        end
        OFFSET_DOWN: if (VOFFSET_OFF) begin EN_VCC <= 0; enter(CORE_DOWN); end
        CORE_DOWN: if (VCC_OFF && !run) enter(OFF);  // After a fault, it stays off until it is told to stop.
      endcase
  end
endmodule
