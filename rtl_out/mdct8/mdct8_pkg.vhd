-- Components for the Verilog cores of mdct8. Written by hwgen.
-- The header of each Verilog file tells how words lie on the ports.

library ieee;
use ieee.std_logic_1164.all;

package mdct8_pkg is

  component mdct8_analysis is
    port (
      clk           : in  std_logic;
      rst           : in  std_logic;
      s_axis_tdata  : in  std_logic_vector(15 downto 0);
      s_axis_tvalid : in  std_logic;
      s_axis_tready : out std_logic;
      m_axis_tdata  : out std_logic_vector(15 downto 0);
      m_axis_tvalid : out std_logic;
      m_axis_tready : in  std_logic;
      m_axis_tlast  : out std_logic
    );
  end component;

  component mdct8_synthesis is
    port (
      clk           : in  std_logic;
      rst           : in  std_logic;
      s_axis_tdata  : in  std_logic_vector(15 downto 0);
      s_axis_tvalid : in  std_logic;
      s_axis_tready : out std_logic;
      s_axis_tlast  : in  std_logic;
      m_axis_tdata  : out std_logic_vector(15 downto 0);
      m_axis_tvalid : out std_logic;
      m_axis_tready : in  std_logic;
      m_axis_tlast  : out std_logic;
      overflow      : out std_logic;
      frame_error   : out std_logic
    );
  end component;

end package;
