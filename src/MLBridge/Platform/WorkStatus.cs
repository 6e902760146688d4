namespace MLBridge.Platform;

/// <summary>
/// What the process is doing, for the threads that report progress and answer signals while it is busy.
/// </summary>
internal static class WorkStatus
{
    /// <summary>Words that follow "still", such as "setting up"; null if "working" is all there is to say.</summary>
    public static string? Stage { get; set; }

    /// <summary>Says what would be kept, were the process to end now; null unless it has a run to train.</summary>
    public static Func<string>? WhatIsKept { get; set; }

    /// <summary>Sets the stage until the result is disposed.</summary>
    public static IDisposable During(FormattableString stage)
    {
        var scope = new Scope(Stage);
        Stage = FormattableString.Invariant(stage);
        return scope;
    }

    private sealed class Scope(string? outer) : IDisposable
    {
        public void Dispose() => Stage = outer;
    }
}
