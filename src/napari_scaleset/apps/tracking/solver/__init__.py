"""Following objects through a film, by choosing the nodes of its trees and their links together."""
