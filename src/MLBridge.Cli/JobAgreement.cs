using System.CommandLine;
using System.CommandLine.Parsing;
using System.Security.Cryptography;
using System.Text;
using MLBridge.Platform;

namespace MLBridge.Cli;

/// <summary>
/// Makes sure that all ranks were asked for the same work. Sums over different jobs would look right.
/// </summary>
internal static class JobAgreement
{
    private const char Separator = '\0';

    /// <summary>Each machine may need its own.</summary>
    private static readonly string[] LocalFlags = ["--threads", "--device"];

    /// <exception cref="InputException">On every rank, if any differs from rank 0.</exception>
    public static void Require(ICollectives ranks, ParseResult parsed)
    {
        byte[] own = Encoding.UTF8.GetBytes(string.Join(Separator, Describe(parsed)));
        string[][] jobs = [.. ranks.Exchange(own).Select(job => Encoding.UTF8.GetString(job).Split(Separator))];
        int other = Array.FindIndex(jobs, job => !job.SequenceEqual(jobs[0]));
        if (other < 0)
        {
            return;
        }

        string Difference(string[] job, string[] from) => job.Except(from).FirstOrDefault() ?? "no such thing";
        throw new InputException(
            $"the ranks were given different jobs: rank 0 has {Difference(jobs[0], jobs[other])}, and rank {other} "
                + $"has {Difference(jobs[other], jobs[0])}. Give all the same arguments and files, or set "
                + $"{Launcher.SwitchVariable}=0 to make each process a job of its own."
        );
    }

    /// <summary>A phrase for each thing that decides the result or its place.</summary>
    public static IEnumerable<string> Describe(ParseResult parsed)
    {
        yield return $"the command '{parsed.CommandResult.Command.Name}'";
        IEnumerable<OptionResult> options = parsed
            .CommandResult.Children.OfType<OptionResult>()
            .Where(given => !given.Implicit && !LocalFlags.Contains(given.Option.Name))
            .OrderBy(given => given.Option.Name, StringComparer.Ordinal);
        foreach (OptionResult given in options)
        {
            bool isOutput = given.Option.Name == CommandFiles.OutputFlag;
            IEnumerable<string> values = given.Tokens.Select(word =>
                isOutput ? Path.GetFullPath(word.Value) : word.Value
            );
            yield return $"'{string.Join(' ', values.Prepend(given.Option.Name))}'";
        }

        foreach (ArgumentResult argument in parsed.CommandResult.Children.OfType<ArgumentResult>())
        {
            yield return $"'{string.Join(' ', argument.Tokens.Select(word => Path.GetFullPath(word.Value)))}'";
        }

        foreach (string file in CommandFiles.Inputs(parsed, withCheckpoints: false).Where(FileIdentity.HoldsData))
        {
            yield return $"{Path.GetFullPath(file)} with the SHA-256 {Hash(file)}";
        }
    }

    private static string Hash(string file)
    {
        const int ShownDigits = 16;
        try
        {
            using var stream = new FileStream(
                file,
                FileMode.Open,
                FileAccess.Read,
                FileShare.ReadWrite | FileShare.Delete
            );
            return Convert.ToHexStringLower(SHA256.HashData(stream))[..ShownDigits] + "…";
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            // The command says why, if it needs the file.
            return "unknown";
        }
    }
}
