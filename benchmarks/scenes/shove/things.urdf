<?xml version="1.0"?>
<robot name="things">
  <link name="chest">
    <inertial>
      <mass value="0.4"/>
      <inertia ixx="6.467e-04" ixy="0" ixz="0" iyy="2.967e-04" iyz="0" izz="7.767e-04"/>
    </inertial>
    <collision><geometry><box size="0.08 0.13 0.05"/></geometry></collision>
  </link>
</robot>
