namespace MLBridge.Runs;

/// <summary>A run's folder is gone, or rank 0 could not open it.</summary>
internal sealed class RunFailedException(string message) : IOException(message);
