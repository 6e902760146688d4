using System.Runtime.InteropServices;

namespace MLBridge.Cli;

/// <summary>
/// Turns Ctrl-C, and the SIGTERM of a scheduler, into a request to save and stop. A second Ctrl-C ends the process at
/// once, which a run survives too.
/// </summary>
internal sealed class Interruption : IDisposable
{
    private readonly CancellationTokenSource source;
    private readonly PosixSignalRegistration[] signals;
    private long firstAt;

    public Interruption(Terminal terminal)
    {
        source = CancellationTokenSource.CreateLinkedTokenSource(terminal.Stop);
        signals = terminal.IsProcess ? [PosixSignalRegistration.Create(PosixSignal.SIGINT, Handle), PosixSignalRegistration.Create(PosixSignal.SIGTERM, Handle)] : [];
    }

    public CancellationToken Token => source.Token;

    public void Dispose()
    {
        Array.ForEach(signals, signal => signal.Dispose());
        source.Dispose();
    }

    private void Handle(PosixSignalContext context)
    {
        // One press can arrive twice, from the terminal and from a wrapper such as 'dotnet run'.
        const int EchoMilliseconds = 500;
        long now = Environment.TickCount64, first = Interlocked.CompareExchange(ref firstAt, now, 0);
        context.Cancel = first == 0 || context.Signal != PosixSignal.SIGINT || now - first < EchoMilliseconds;
        if (first == 0)
        {
            source.Cancel();
        }
    }
}
