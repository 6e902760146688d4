using System.CommandLine;
using System.Numerics;

namespace MLBridge.Cli;

/// <summary>What a command has to work with: its arguments, its output, and the ranks that share its work.</summary>
internal sealed class Session(string[] words, ParseResult parsed, Terminal terminal, LineLogger logger, MpiJob? job)
{
    public Terminal Terminal => terminal;

    /// <summary>Standard output. On ranks other than 0 it leads nowhere.</summary>
    public TextWriter Out => terminal.Out;

    /// <summary>The command line, without the program.</summary>
    public IEnumerable<string> Words => words;

    public LineLogger Logger => logger;

    public MpiJob? Job => job;

    /// <summary>Whether this process is the one that writes files.</summary>
    public bool Writes => job is null or { Rank: 0 };

    public T? Get<T>(Option<T> option) => parsed.GetValue(option);

    public string Get(Argument<string> argument) => parsed.GetRequiredValue(argument);

    /// <exception cref="UsageException">The option is given, and out of range.</exception>
    public T? GetBetween<T>(Option<T?> option, T least, T most)
        where T : struct, INumber<T>
    {
        T? given = Get(option);
        return given is { } value && (value < least || value > most)
            ? throw OutOfRange(option, value, FormattableString.Invariant($"a value from {least} to {most}"))
            : given;
    }

    /// <inheritdoc cref="GetBetween" path="/exception"/>
    public double? GetPositive(Option<double?> option) =>
        Get(option) is <= 0 ? throw OutOfRange(option, Get(option), "a finite number above 0") : Get(option);

    /// <summary>Writes to a file, or with no path or a dash to standard output.</summary>
    public void Write(NumberTable table, string? path)
    {
        if (!Writes)
        {
            return;
        }

        if (parsed.CommandResult.Command is Verb { Verbatim: { } verbatim } && Get(verbatim))
        {
            table = new NumberTable(table.Columns, table.Rows) { Ids = table.Ids, IsVerbatim = true };
        }

        if (path is null or "-")
        {
            table.Write(Out);
        }
        else
        {
            table.Write(path);
        }
    }

    private static UsageException OutOfRange(Option option, object? value, string expected) =>
        new(FormattableString.Invariant($"'{option.Name}' is {value}. Give {expected}."));
}
