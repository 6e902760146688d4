using System.Globalization;

namespace MLBridge.Cli;

/// <summary>Where the program's output goes. Tests give their own, and so need no process.</summary>
/// <param name="Out">Results: tables and reports.</param>
/// <param name="Error">Logs, progress and errors.</param>
internal sealed record Terminal(TextWriter Out, TextWriter Error)
{
    /// <summary>Whether standard error is a screen that can redraw a line.</summary>
    public static bool HasScreen => !Console.IsErrorRedirected && Environment.GetEnvironmentVariable("TERM") != "dumb";

    /// <summary>The process's signals, if these are its own streams.</summary>
    public SignalWatch? Signals { get; init; }

    /// <summary>Whether these are the process's own streams.</summary>
    public bool IsProcess => Signals is not null;

    /// <summary>Stops training as Ctrl-C does.</summary>
    public CancellationToken Stop { get; init; }

    /// <summary>Whether a person is watching a screen that can redraw a line.</summary>
    public bool IsInteractive => IsProcess && HasScreen;

    /// <summary>Writes as \uXXXX whatever could break a line or steer the terminal.</summary>
    public static string Printable(string text) =>
        string.Concat(text.Select(letter => IsHidden(letter) ? $"\\u{(int)letter:X4}" : letter.ToString()));

    private static bool IsHidden(char letter) =>
        char.GetUnicodeCategory(letter)
            is UnicodeCategory.Control
                or UnicodeCategory.Format
                or UnicodeCategory.LineSeparator
                or UnicodeCategory.ParagraphSeparator;
}
