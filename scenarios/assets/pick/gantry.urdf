<?xml version="1.0"?>
<!-- A gantry with a parallel gripper. The hand's origin lies between the pads, so slide_x, slide_y, slide_z and
     twist are its pose in the world. The tracker needs only the joints and the collision shapes. -->
<robot name="gantry" xmlns:drake="http://drake.mit.edu">
  <link name="rail">
    <collision><origin xyz="0.15 0.22 0.3"/><geometry><box size="0.56 0.03 0.03"/></geometry></collision>
    <collision><origin xyz="-0.115 0.22 0.1425"/><geometry><box size="0.03 0.03 0.285"/></geometry></collision>
    <collision><origin xyz="0.415 0.22 0.1425"/><geometry><box size="0.03 0.03 0.285"/></geometry></collision>
  </link>
  <link name="beam">
    <inertial><mass value="1"/><inertia ixx="0.01" ixy="0" ixz="0" iyy="0.01" iyz="0" izz="0.01"/></inertial>
    <collision><origin xyz="0.03 0.08 0.33"/><geometry><box size="0.03 0.31 0.03"/></geometry></collision>
  </link>
  <link name="trolley">
    <inertial><mass value="0.5"/><inertia ixx="0.001" ixy="0" ixz="0" iyy="0.001" iyz="0" izz="0.001"/></inertial>
  </link>
  <link name="column">
    <inertial><mass value="0.5"/><inertia ixx="0.004" ixy="0" ixz="0" iyy="0.004" iyz="0" izz="0.001"/></inertial>
    <collision><origin xyz="0 0 0.195"/><geometry><box size="0.024 0.024 0.26"/></geometry></collision>
  </link>
  <link name="hand">
    <inertial><mass value="0.4"/><inertia ixx="0.001" ixy="0" ixz="0" iyy="0.001" iyz="0" izz="0.001"/></inertial>
    <collision><origin xyz="0 0 0.056"/><geometry><box size="0.034 0.124 0.018"/></geometry></collision>
  </link>
  <link name="left_finger">
    <inertial><mass value="0.05"/><inertia ixx="2e-5" ixy="0" ixz="0" iyy="2e-5" iyz="0" izz="1e-5"/></inertial>
    <collision><origin xyz="0 0.004 0.017"/><geometry><box size="0.03 0.008 0.06"/></geometry></collision>
  </link>
  <link name="right_finger">
    <inertial><mass value="0.05"/><inertia ixx="2e-5" ixy="0" ixz="0" iyy="2e-5" iyz="0" izz="1e-5"/></inertial>
    <collision><origin xyz="0 -0.004 0.017"/><geometry><box size="0.03 0.008 0.06"/></geometry></collision>
  </link>

  <joint name="mount" type="fixed"><parent link="world"/><child link="rail"/></joint>
  <joint name="slide_x" type="prismatic">
    <parent link="rail"/><child link="beam"/><axis xyz="1 0 0"/>
    <limit lower="-0.1" upper="0.4" effort="200" velocity="1"/>
  </joint>
  <joint name="slide_y" type="prismatic">
    <parent link="beam"/><child link="trolley"/><axis xyz="0 1 0"/>
    <limit lower="-0.06" upper="0.16" effort="200" velocity="1"/>
  </joint>
  <joint name="slide_z" type="prismatic">
    <parent link="trolley"/><child link="column"/><axis xyz="0 0 1"/>
    <limit lower="0.02" upper="0.24" effort="200" velocity="1"/>
  </joint>
  <joint name="twist" type="revolute">
    <parent link="column"/><child link="hand"/><axis xyz="0 0 1"/>
    <limit lower="-3" upper="3" effort="20" velocity="5"/>
  </joint>
  <!-- Each is the distance of a pad from the middle. One motor moves both. -->
  <joint name="grip" type="prismatic">
    <parent link="hand"/><child link="left_finger"/><axis xyz="0 1 0"/>
    <limit lower="0" upper="0.054" effort="30" velocity="0.2"/>
  </joint>
  <joint name="grip_mirror" type="prismatic">
    <parent link="hand"/><child link="right_finger"/><axis xyz="0 -1 0"/>
    <limit lower="0" upper="0.054" effort="30" velocity="0.2"/>
    <mimic joint="grip"/>
  </joint>

  <drake:collision_filter_group name="gantry">
    <drake:member link="rail"/><drake:member link="beam"/><drake:member link="column"/>
    <drake:member link="hand"/><drake:member link="left_finger"/><drake:member link="right_finger"/>
    <drake:ignored_collision_filter_group name="gantry"/>
  </drake:collision_filter_group>
</robot>
