<?xml version="1.0" encoding="UTF-8"?>
<net id="0" netclass="eDSPN" xmlns="http://timenet.tu-ilmenau.de/schema/eDSPN">
  <place id="0.1" initialMarking="N"><label text="up"/></place>
  <place id="0.10"><label text="down"/></place>
  <place id="0.2"><label text="bench"/></place>
  <exponentialTransition id="0.3" delay="4" serverType="InfiniteServer"><label text="fail"/></exponentialTransition>
  <exponentialTransition id="0.4" delay="1 / mu"><label text="repair"/></exponentialTransition>
  <exponentialTransition id="0.5" delay="2.0" serverType="ExclusiveServer"><label text="replace"/></exponentialTransition>
  <immediateTransition id="0.6" enablingFunction=""><label text="start"/></immediateTransition>
  <arc fromNode="0.1" toNode="0.3"><inscription text="1"/></arc>
  <arc fromNode="0.3" toNode="0.10"><inscription/></arc>
  <arc fromNode="0.10" toNode="0.6"/>
  <arc fromNode="0.6" toNode="0.2"/>
  <arc fromNode="0.2" toNode="0.4"/>
  <arc fromNode="0.4" toNode="0.1"/>
  <arc fromNode="0.10" toNode="0.5"><inscription text="2"/></arc>
  <arc fromNode="0.5" toNode="0.1"><inscription text="N - 1"/></arc>
  <inhibit fromNode="0.2" toNode="0.6"><inscription text="1"/></inhibit>
  <definition name="N" expression="3"/>
  <definition name="mu" expression="2.0" defType="real"/>
</net>
