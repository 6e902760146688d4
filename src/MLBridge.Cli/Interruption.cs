namespace MLBridge.Cli;

/// <summary>
/// Declares that a command has something to save. From then on <see cref="SignalWatch"/> answers a signal by cancelling
/// the token, and gives the command a moment to stop by itself.
/// </summary>
internal sealed class Interruption : IDisposable
{
    private readonly Terminal terminal;

    public Interruption(Terminal terminal)
    {
        this.terminal = terminal;
        terminal.Signals?.Saves = true;
    }

    public CancellationToken Token => terminal.Stop;

    public void Dispose() => terminal.Signals?.Saves = false;
}
