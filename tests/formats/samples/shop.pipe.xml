<?xml version="1.0" encoding="ISO-8859-1"?>
<pnml>
  <net id="Net-One" type="P/T net">
    <token id="Default" enabled="true"/>
    <token id="Red" enabled="true"/>
    <definition id="rate0" name="mu" expression="2.0" defType="real"/>
    <place id="up">
      <name><value>working machines</value></name>
      <initialMarking><value>Default,3,Red,0</value></initialMarking>
      <capacity><value>0</value></capacity>
    </place>
    <place id="down"><initialMarking><value></value></initialMarking></place>
    <place id="bench"><initialMarking><value>0</value></initialMarking></place>
    <transition id="fail">
      <name><value>a machine fails</value></name>
      <rate><value>0.25</value></rate>
      <timed><value>true</value></timed>
      <infiniteServer><value>true</value></infiniteServer>
    </transition>
    <transition id="start"><rate><value>1.0</value></rate></transition>
    <transition id="repair">
      <rate><value>7.0</value></rate>
      <timed><value>true</value></timed>
      <toolspecific tool="PIPE" version="5" rateDefinition="rate0"/>
    </transition>
    <transition id="replace">
      <rate><value>0.5</value></rate>
      <timed><value>true</value></timed>
      <priority><value>4</value></priority>
    </transition>
    <arc id="a1" source="up" target="fail"><inscription><value>Default,1</value></inscription></arc>
    <arc id="a2" source="fail" target="down"><type value="normal"/></arc>
    <arc id="a3" source="down" target="start"/>
    <arc id="a4" source="start" target="bench"/>
    <arc id="a5" source="bench" target="start"><inscription><value/></inscription><type value="inhibitor"/></arc>
    <arc id="a6" source="bench" target="repair"/>
    <arc id="a7" source="repair" target="up"/>
    <arc id="a8" source="down" target="replace"><inscription><value>Default,2</value></inscription></arc>
    <arc id="a9" source="replace" target="up"><inscription><value>2</value></inscription></arc>
  </net>
</pnml>
