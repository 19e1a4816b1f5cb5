"""The operator's pages that need several packages. Each module registers its own."""

from workflows.admin import campaigns, customers, languages, places, texts
