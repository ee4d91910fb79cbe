Comparing policies
------------------

.. autofunction:: bankucb.compare

.. autofunction:: bankucb.load

.. autoclass:: bankucb.pipeline.api.results.Results

Campaigns
---------

.. autofunction:: bankucb.plan

.. autofunction:: bankucb.assign

.. autofunction:: bankucb.evaluate

.. autoclass:: bankucb.campaign.plan.result.Plan

.. autoclass:: bankucb.campaign.evaluate.result.Evaluation

Policies
--------

.. autoclass:: bankucb.AutoBandit

.. autoclass:: bankucb.AutoKNN

.. autoclass:: bankucb.BaNkUCB

.. autoclass:: bankucb.BaSEDB

Writing a policy
----------------

.. autoclass:: bankucb.Policy

.. autoclass:: bankucb.ScoringPolicy

.. autoclass:: bankucb.PolicyTags

.. autoclass:: bankucb.Explanation

Writing an environment
----------------------

.. autoclass:: bankucb.Environment

.. autoclass:: bankucb.Episode

.. autoclass:: bankucb.Streams

Errors and warnings
-------------------

.. autoexception:: bankucb.InputError

.. automodule:: bankucb.warnings
