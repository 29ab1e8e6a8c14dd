<?xml version="1.0" encoding="UTF-8"?>
<testsuites>
  <testsuite name="matrix" time="0.000" tests="3" failures="0" errors="0" skipped="0">
    <testcase classname="matrix.requirements" name="CART-1 (final_position_m)" />
    <testcase classname="matrix.requirements" name="peak_speed_m_s" />
    <testcase classname="matrix.requirements" name="bcvm_lost_cycles" />
  </testsuite>
</testsuites>
