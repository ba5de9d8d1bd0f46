<?xml version="1.0"?>
<!-- Four walls, 20 mm high, that leave the block 2 mm on each side. They have no chamfer to guide it. -->
<robot name="fixture">
  <link name="slot">
    <collision><origin xyz="0 0.026 0.01"/><geometry><box size="0.118 0.012 0.02"/></geometry></collision>
    <collision><origin xyz="0 -0.026 0.01"/><geometry><box size="0.118 0.012 0.02"/></geometry></collision>
    <collision><origin xyz="0.053 0 0.01"/><geometry><box size="0.012 0.04 0.02"/></geometry></collision>
    <collision><origin xyz="-0.053 0 0.01"/><geometry><box size="0.012 0.04 0.02"/></geometry></collision>
  </link>
</robot>
