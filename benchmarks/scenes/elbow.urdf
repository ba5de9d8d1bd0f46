<!-- Two bars on a hinge, with the sizes and masses of the DAIR Lab's elbow. -->
<robot name="tossed_elbow">
  <link name="upper">
    <collision><geometry><box size="0.1 0.05 0.05"/></geometry></collision>
    <inertial>
      <mass value="0.37"/>
      <inertia ixx="6.167e-4" ixy="0" ixz="0" iyy="6.167e-4" iyz="0" izz="6.167e-4"/>
    </inertial>
  </link>
  <joint name="hinge" type="continuous">
    <axis xyz="0 1 0"/><origin xyz="-0.035 0.06 0"/><parent link="upper"/><child link="lower"/>
  </joint>
  <link name="lower">
    <collision><origin xyz="0.035 0 0"/><geometry><box size="0.1 0.05 0.05"/></geometry></collision>
    <inertial>
      <origin xyz="0.035 0 0"/>
      <mass value="0.37"/>
      <inertia ixx="6.167e-4" ixy="0" ixz="0" iyy="6.167e-4" iyz="0" izz="6.167e-4"/>
    </inertial>
  </link>
</robot>
