using System.CommandLine;

namespace MLBridge.Cli;

/// <summary>The option <c>--set</c>, which every command that takes a config has.</summary>
internal sealed class SetFlag
{
    private readonly Option<string[]> option = Flags.Create<string[]>(
        "--set",
        "KEY=VALUE",
        "Override a key of the config. Can be repeated."
    );

    public SetFlag(Command command) => command.Add(option);

    public string[] Assignments(Session session) => session.Get(option) ?? [];

    public BridgeConfig Load(Session session, string path) =>
        BridgeConfig.Load(path, Assignments(session), session.Logger);

    /// <exception cref="UsageException">The option is given, though the command has a run and no config.</exception>
    public void RequireNone(Session session)
    {
        if (Assignments(session) is [_, ..])
        {
            throw new UsageException(
                "--set changes a config, and a run keeps its settings. Train a new run: "
                    + "mlbridge train RUN/config.yaml --set KEY=VALUE"
            );
        }
    }
}
