<?xml version="1.0"?>
<robot name="things">
  <link name="chest">
    <inertial>
      <mass value="0.3"/>
      <inertia ixx="3.650e-04" ixy="0" ixz="0" iyy="1.525e-04" iyz="0" izz="3.925e-04"/>
    </inertial>
    <collision><geometry><box size="0.06 0.11 0.05"/></geometry></collision>
  </link>
  <link name="jar">
    <inertial>
      <mass value="0.2"/>
      <inertia ixx="8.962e-05" ixy="0" ixz="0" iyy="8.962e-05" iyz="0" izz="7.840e-05"/>
    </inertial>
    <collision><geometry><cylinder radius="0.028" length="0.055"/></geometry></collision>
  </link>
  <link name="packet">
    <inertial>
      <mass value="0.12"/>
      <inertia ixx="7.225e-05" ixy="0" ixz="0" iyy="3.625e-05" iyz="0" izz="7.650e-05"/>
    </inertial>
    <collision><geometry><box size="0.045 0.075 0.04"/></geometry></collision>
  </link>
  <link name="puck">
    <inertial>
      <mass value="0.15"/>
      <inertia ixx="5.719e-05" ixy="0" ixz="0" iyy="5.719e-05" iyz="0" izz="9.188e-05"/>
    </inertial>
    <collision><geometry><cylinder radius="0.035" length="0.03"/></geometry></collision>
  </link>
  <link name="cube">
    <inertial>
      <mass value="0.08"/>
      <inertia ixx="2.133e-05" ixy="0" ixz="0" iyy="2.133e-05" iyz="0" izz="2.133e-05"/>
    </inertial>
    <collision><geometry><box size="0.04 0.04 0.04"/></geometry></collision>
  </link>
</robot>
