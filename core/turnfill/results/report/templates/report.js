"use strict";
{% include "zoom.js" %}

{% include "print.js" %}
