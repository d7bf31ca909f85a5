{% macro identity(concept) %}<s:ConceptIdentity><Ref agencyID="{{ agency }}" maintainableParentID="CONCEPTS" maintainableParentVersion="{{ version }}" id="{{ concept }}" package="conceptscheme" class="Concept"/></s:ConceptIdentity>{% endmacro %}
{% macro coded(concept) %}<s:LocalRepresentation><s:Enumeration><Ref agencyID="{{ agency }}" id="CL_{{ concept }}" version="{{ version }}" package="codelist" class="Codelist"/></s:Enumeration></s:LocalRepresentation>{% endmacro %}
{% macro typed(kind) %}<s:LocalRepresentation><s:TextFormat textType="{{ kind }}"/></s:LocalRepresentation>{% endmacro %}
{% set concepts = dict(dimensions, TIME_PERIOD="Time period", OBS_VALUE="Observation value", **attributes) %}
{% set types = {"STANDARD_ERROR": "Double", "BASE_PER": "ObservationalTimePeriod"} %}
<?xml version="1.0" encoding="UTF-8"?>
<m:Structure xmlns:m="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/message" xmlns:s="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/structure" xmlns:c="http://www.sdmx.org/resources/sdmxml/schemas/v2_1/common">
<m:Header><m:ID>{{ flow }}</m:ID><m:Test>false</m:Test><m:Prepared>{{ day }}T00:00:00</m:Prepared><m:Sender id="{{ agency }}"/></m:Header>
<m:Structures>
<s:Codelists>
{% for concept, codes in lists.items() %}
<s:Codelist id="CL_{{ concept }}" agencyID="{{ agency }}" version="{{ version }}"><c:Name xml:lang="en">{{ concepts[concept] }}</c:Name>
{% for code, title in codes.items() %}
<s:Code id="{{ code }}"><c:Name xml:lang="en">{{ title }}</c:Name></s:Code>
{% endfor %}
</s:Codelist>
{% endfor %}
</s:Codelists>
<s:Concepts><s:ConceptScheme id="CONCEPTS" agencyID="{{ agency }}" version="{{ version }}"><c:Name xml:lang="en">Concepts</c:Name>
{% for concept, title in concepts.items() %}
<s:Concept id="{{ concept }}"><c:Name xml:lang="en">{{ title }}</c:Name></s:Concept>
{% endfor %}
</s:ConceptScheme></s:Concepts>
<s:DataStructures><s:DataStructure id="{{ flow }}" agencyID="{{ agency }}" version="{{ version }}"><c:Name xml:lang="en">{{ name }}</c:Name>
<s:DataStructureComponents>
<s:DimensionList id="DimensionDescriptor">
{% for concept in dimensions %}
<s:Dimension id="{{ concept }}" position="{{ loop.index }}">{{ identity(concept) }}{{ coded(concept) }}</s:Dimension>
{% endfor %}
<s:TimeDimension id="TIME_PERIOD" position="{{ dimensions | length + 1 }}">{{ identity("TIME_PERIOD") }}{{ typed("ObservationalTimePeriod") }}</s:TimeDimension>
</s:DimensionList>
<s:AttributeList id="AttributeDescriptor">
{% for concept in attributes %}
<s:Attribute id="{{ concept }}" assignmentStatus="Conditional">{{ identity(concept) }}{{ coded(concept) if concept in lists else typed(types[concept]) }}<s:AttributeRelationship><s:PrimaryMeasure><Ref id="OBS_VALUE"/></s:PrimaryMeasure></s:AttributeRelationship></s:Attribute>
{% endfor %}
</s:AttributeList>
<s:MeasureList id="MeasureDescriptor"><s:PrimaryMeasure id="OBS_VALUE">{{ identity("OBS_VALUE") }}{{ typed("Double") }}</s:PrimaryMeasure></s:MeasureList>
</s:DataStructureComponents>
</s:DataStructure></s:DataStructures>
</m:Structures>
</m:Structure>
