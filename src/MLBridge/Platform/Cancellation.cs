namespace MLBridge.Platform;

/// <summary>
/// Lets a caller's token reach the back end's loops, on all their threads, for the time of one call. Only the library
/// uses it: ranks must stop together, so the program votes between iterations instead.
/// </summary>
internal sealed class Cancellation : IDisposable
{
    private static readonly AsyncLocal<CancellationToken> Current = new();

    private readonly CancellationToken outer = Current.Value;

    public Cancellation(CancellationToken token) => Current.Value = token;

    /// <exception cref="OperationCanceledException">The caller has asked to stop.</exception>
    public static void Check() => Current.Value.ThrowIfCancellationRequested();

    public void Dispose() => Current.Value = outer;
}
