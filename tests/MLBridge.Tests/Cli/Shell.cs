using System.Diagnostics;
using System.Globalization;
using MLBridge.Cli;

namespace MLBridge.Tests.Cli;

/// <summary>What a command did.</summary>
internal sealed record Outcome(int ExitCode, string Out, string Error)
{
    public string[] ErrorLines =>
        Error.Split('\n', StringSplitOptions.RemoveEmptyEntries | StringSplitOptions.TrimEntries);

    public Outcome Succeeded()
    {
        Assert.True(ExitCode == 0, $"exit code {ExitCode}: {Error}");
        return this;
    }

    /// <summary>Asserts the exit code and that there is exactly one error message, which it returns.</summary>
    public string Failed(int exitCode = 2)
    {
        Assert.True(ExitCode == exitCode, $"exit code {ExitCode}: {Error}");
        Assert.DoesNotContain("unexpected", Error, StringComparison.Ordinal);
        return Assert.Single(ErrorLines, line => line.StartsWith("error: ", StringComparison.Ordinal));
    }
}

/// <summary>Runs the program, in this process or as a child.</summary>
internal static class Shell
{
    /// <summary>The words that start the program's own build, which in Release is compiled ahead of time.</summary>
    public static string[] Program
    {
        get
        {
            var output = new DirectoryInfo(AppContext.BaseDirectory);
            string build = Path.Join(Repository.Root, "src", "MLBridge.Cli", "bin", output.Parent!.Name, output.Name);
            string host = Environment.GetEnvironmentVariable("DOTNET_HOST_PATH") ?? "dotnet";
            return [host, Path.Join(build, "MLBridge.Cli.dll")];
        }
    }

    public static Outcome Run(params object[] words) => RunUntil(CancellationToken.None, words);

    /// <summary>Runs a command that is interrupted, as by Ctrl-C, once the token is cancelled.</summary>
    public static Outcome RunUntil(CancellationToken stop, params object[] words)
    {
        using StringWriter output = new(CultureInfo.InvariantCulture),
            error = new(CultureInfo.InvariantCulture);
        int exitCode = App.Run([.. words.Select(Text)], new Terminal(output, error) { Stop = stop });
        return new Outcome(exitCode, output.ToString(), error.ToString());
    }

    public static Process Start(params object[] words) =>
        Process.Start(
            new ProcessStartInfo(Text(words[0]), words.Skip(1).Select(Text))
            {
                RedirectStandardOutput = true,
                RedirectStandardError = true,
            }
        )!;

    public static void Signal(int processId, string name)
    {
        using Process shell = Start("sh", "-c", $"kill -{name} {Text(processId)}");
        shell.Finish().Succeeded();
    }

    /// <summary>Waits for a process. One that hangs is killed, and fails the test.</summary>
    public static Outcome Finish(this Process process)
    {
        Task<string> output = process.StandardOutput.ReadToEndAsync(),
            error = process.StandardError.ReadToEndAsync();
        if (!process.WaitForExit(TimeSpan.FromMinutes(4)))
        {
            process.Kill(entireProcessTree: true);
            Assert.Fail($"the process hangs: {error.Result}");
        }

        return new Outcome(process.ExitCode, output.Result, error.Result);
    }

    private static string Text(object word) => Convert.ToString(word, CultureInfo.InvariantCulture)!;
}
