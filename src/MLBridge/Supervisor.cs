using MLBridge.Platform;

namespace MLBridge;

/// <summary>For a program that reports on MLBridge's work, and may have to end it. Any thread may call this.</summary>
public static class Supervisor
{
    /// <summary>What the process is doing, such as "training", or null. Reading it allocates nothing.</summary>
    public static string? Stage => WorkStatus.Stage;

    /// <summary>Says what the latest <see cref="TrainingRun"/> has on disk; null if there has been none.</summary>
    public static string? WhatIsKept() => WorkStatus.WhatIsKept?.Invoke();

    /// <summary>
    /// Takes back all unfinished files. Call it only as the process ends: a thread that goes on to write waits for
    /// ever.
    /// </summary>
    public static void AbandonWrites() => Draft.AbandonAll();

    /// <summary>One line with the cause of an error and its remedy; null if the error points to a bug.</summary>
    public static string? Explain(Exception error)
    {
        ArgumentNullException.ThrowIfNull(error);
        return error switch
        {
            InputException or OperationCanceledException or LibraryLoadException => error.Message,
            _ when LibraryLoadException.IsBehind(error) => LibraryLoadException.Of("a library", error).Message,
            InsufficientMemoryException => error.Message,
            _ when MachineMemory.RanOut(error) =>
                "out of memory. Ask for fewer paths or points, or allow the program more memory.",
            IOException or UnauthorizedAccessException => error.Message,
            _ when error.GetType().Assembly == typeof(Supervisor).Assembly => error.Message,
            _ => null,
        };
    }
}
