<?xml version="1.0"?>
<robot name="things">
  <link name="ingot">
    <inertial>
      <mass value="0.4"/>
      <inertia ixx="1.031e-04" ixy="0" ixz="0" iyy="1.398e-03" iyz="0" izz="1.372e-03"/>
    </inertial>
    <collision><geometry><box size="0.2 0.034 0.044"/></geometry></collision>
  </link>
</robot>
