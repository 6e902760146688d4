namespace MLBridge.Cli;

/// <summary>Where the program's output goes. Tests give their own, and so run commands without a process.</summary>
/// <param name="Out">Results: tables and reports.</param>
/// <param name="Error">Logs, progress and errors.</param>
internal sealed record Terminal(TextWriter Out, TextWriter Error)
{
    /// <summary>Whether these are the process's own streams, so that its signals are ours to handle.</summary>
    public bool IsProcess { get; init; }

    /// <summary>Stops training as Ctrl-C does.</summary>
    public CancellationToken Stop { get; init; }

    /// <summary>Whether a person is watching a screen that can redraw a line.</summary>
    public bool IsInteractive => IsProcess && !Console.IsErrorRedirected && Environment.GetEnvironmentVariable("TERM") != "dumb";
}
