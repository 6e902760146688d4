using Microsoft.Extensions.Logging;

namespace MLBridge.Cli;

/// <summary>A command line that cannot be carried out. The message gives the cause and a remedy.</summary>
internal sealed class UsageException(string message) : Exception(message);

/// <summary>A command has done what it could, and a part of its work has failed.</summary>
internal sealed class IncompleteException(string message) : Exception(message);

/// <summary>How a command that did not finish ends the program.</summary>
internal sealed record Failure(int ExitCode, string Message)
{
    public const int Failed = 1;
    public const int BadInput = 2;
    public const int Interrupted = 130;
    public const int Terminated = 128 + 15;
    public const string TraceVariable = "MLBRIDGE_TRACE";

    public LogLevel Level => ExitCode == Interrupted ? LogLevel.Warning : LogLevel.Error;

    public static Failure Of(Exception error) =>
        error switch
        {
            AggregateException { InnerException: { } inner } => Of(inner),
            TypeInitializationException { InnerException: { } inner } => Of(inner),
            InputException or UsageException => new(BadInput, error.Message),
            IncompleteException => new(Failed, error.Message),
            OperationCanceledException => new(Interrupted, error.Message),
            _ => new(Failed, Supervisor.Explain(error) ?? Unexpected(error)),
        };

    private static string Unexpected(Exception error) =>
        $"unexpected {error.GetType().Name}: {error.Message.Split('\n')[0]} Set {TraceVariable}=1 to see where.";
}
