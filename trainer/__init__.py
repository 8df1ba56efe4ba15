"""Makes model bundles on a desktop. Its public interface is `elscan-train`."""
